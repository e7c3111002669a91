// What an operator can do: set and remove overrides, and acknowledge alarms.

import { Refusal, ask } from "./operator-api.js";
import { element, setText } from "./operator-patch.js";

const LONGEST_WAIT = 900; // Seconds. The answer to an override waits for two plans.

function tell(id, text, tone = "") {
  element(id).className = `outcome ${tone}`;
  setText(element(id), text);
}

// Without an answer, nobody knows whether the request arrived.
function tellFailure(id, error) {
  const unknown = "The service did not answer, so this may not have been done. Check when contact is back.";
  tell(id, error instanceof Refusal ? `Refused: ${error.message}` : unknown, "fault");
}

const chosen = () => element("target").selectedOptions[0]?.dataset ?? {};

// Shows only the fields that suit the chosen control. The others are disabled, so that they are not validated.
export function arrangeForm() {
  const { kind, unit, hint } = chosen();
  const wanted = [kind, kind === "number" && element("rule").value, element("period").value];
  for (const label of element("override-form").querySelectorAll("[data-for]")) {
    label.hidden = label.control.disabled = !wanted.includes(label.dataset.for);
  }
  for (const node of element("override-form").querySelectorAll("[data-unit-label]")) setText(node, unit ? `[${unit}]` : "");
  setText(element("hint"), hint ?? "");
}

function amount(id) {
  const [field, { unit }] = [element(id), chosen()];
  if (field.value === "") return null;
  return unit ? `${field.valueAsNumber} ${unit}` : field.valueAsNumber;
}

function rule() {
  const { kind } = chosen();
  if (kind === "out") return { out: true };
  if (kind === "switch") return { value: element("switch").value === "on" };
  return element("rule").value === "value" ? { value: amount("value") } : { min: amount("min"), max: amount("max") };
}

// The service reads a time without an offset in the plant's zone, so the browser's own zone plays no part.
function period(now) {
  const hours = element("period").value;
  if (hours === "times") return { from: element("from").value, to: element("to").value };
  const iso = (seconds) => `${new Date(1000 * seconds).toISOString().slice(0, 19)}Z`;
  return { from: iso(now), to: iso(now + 3600 * hours) };
}

function costText({ cost, currency }) {
  if (cost === null) return "Its cost is not known, because there is no plan to compare.";
  const money = Math.abs(cost).toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
  const amount = `${money} ${currency ?? ""}`.trim();
  return `With all overrides, the plan costs ${amount} ${cost <= -0.005 ? "less" : "more"} than without any.`;
}

async function setOverride(page) {
  if (element("set").ariaDisabled === "true") return;
  const body = { name: element("target").value, note: element("note").value, ...rule(), ...period(page.now()) };
  if (body.min === null && body.max === null) {
    return tell("override-outcome", "Give at least one of the two limits.", "fault");
  }
  element("set").ariaDisabled = "true";
  tell("override-outcome", "Setting the override, and working out what it costs…");
  try {
    const answer = await ask("v1/overrides", { method: "POST", body, seconds: LONGEST_WAIT });
    tell("override-outcome", `The override of ${answer.name} is set. ${costText(answer)}`, "well");
    // Whoever has begun to fill in the next override meanwhile keeps what they typed.
    if (element("target").value === body.name && element("note").value === body.note) {
      element("override-form").reset();
      arrangeForm();
    }
  } catch (error) {
    tellFailure("override-outcome", error);
  }
  element("set").ariaDisabled = "false";
  page.refresh();
}

// Removing an override may start a machine, so it takes a second press.
function confirmRemoval(id, page) {
  setText(element("confirm-text"), element(`override-${id}`).textContent);
  element("remove").onclick = async () => {
    element("confirm").close();
    try {
      await ask(`v1/overrides/${id}`, { method: "DELETE" });
      tell("override-outcome", "The override is removed.", "well");
    } catch (error) {
      tellFailure("override-outcome", error);
    }
    page.refresh();
  };
  element("confirm").showModal();
}

async function acknowledge(id, page) {
  try {
    await ask(`v1/alarms/${id}/acknowledge`, { method: "POST" });
    tell("alarm-outcome", "");
  } catch (error) {
    tellFailure("alarm-outcome", error);
  }
  page.refresh();
}

// `page` tells the service's time with now() and localNow(), and asks for news with refresh().
export function enableActions(page) {
  element("override-form").addEventListener("change", () => {
    if (element("period").value === "times") element("from").value ||= page.localNow();
    arrangeForm();
  });
  element("override-form").addEventListener("submit", (event) => {
    event.preventDefault();
    setOverride(page);
  });
  element("keep").addEventListener("click", () => element("confirm").close());
  document.addEventListener("click", ({ target }) => {
    if (target.ariaDisabled === "true") return;
    if (target.dataset?.remove) confirmRemoval(target.dataset.remove, page);
    if (target.dataset?.acknowledge) acknowledge(target.dataset.acknowledge, page);
  });
  arrangeForm();
}
