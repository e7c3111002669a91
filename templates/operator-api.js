// Talks to the service. The token travels in a header only, and is kept no longer than the browser's tab.

const KEY = "mesdsl-token";

// A browser may forbid storage. The token then lasts until the page is loaded again.
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

let token = withStorage((storage) => storage.getItem(KEY)) ?? "";

export const hasToken = () => token !== "";

export function setToken(value) {
  token = value;
  withStorage((storage) => (value ? storage.setItem(KEY, value) : storage.removeItem(KEY)));
}

// The service has answered, but not as was asked.
export class Refusal extends Error {
  constructor(status, detail) {
    super(typeof detail === "string" ? detail : `the service answered with status ${status}`);
    this.status = status;
  }
}

// Returns the answer's JSON. It throws a Refusal, or another error if no answer came in time.
export async function ask(path, { method = "GET", body, seconds = 10 } = {}) {
  const headers = {};
  if (token) headers.Authorization = `Bearer ${token}`;
  if (body) headers["Content-Type"] = "application/json";
  const signal = AbortSignal.timeout(1000 * seconds);
  const answer = await fetch(path, { method, headers, signal, body: body && JSON.stringify(body) });
  if (answer.ok) return answer.status === 204 ? null : answer.json();
  throw new Refusal(answer.status, (await answer.json().catch(() => null))?.detail);
}
