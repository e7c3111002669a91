// Charts run over steps and only label them with the plant's clock, so a change of the clocks folds no hour
// onto another, and the reader's own zone plays no part.
"use strict";

function makeClock({ start, step, steps, offsets }) {
  const DAY = 86400;
  const INTERVALS = [1, 10, 60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200].concat(
    [1, 2, 7, 14, 28, 91, 364, 3640].map((days) => days * DAY),
  );
  const offsetAt = (x) => (offsets.findLast(([from]) => from <= x) ?? offsets[0])[1];
  const wall = (x) => new Date(Math.round(start + x * step + offsetAt(x)) * 1000);
  const date = (x) => wall(x).toUTCString().slice(0, 16);
  const time = (x, seconds = step % 60) => wall(x).toISOString().slice(11, seconds ? 19 : 16);

  function label(from, to) {
    if (from === to) return `${date(from)} ${time(from)}`;
    return `${label(from, from)} to ${(to - from) * step < DAY ? time(to) : label(to, to)}`;
  }

  // Round times of the clock between two places, with the date wherever it changes.
  function ticks([from, to], most) {
    const interval = INTERVALS.find((seconds) => ((to - from) * step) / seconds <= most) ?? INTERVALS.at(-1);
    const tickvals = offsets.flatMap(([first, offset], n) => {
      const end = Math.min(to + 1e-9, offsets[n + 1]?.[0] ?? Infinity);
      const found = [];
      let instant = Math.ceil((start + Math.max(from, first) * step + offset) / interval) * interval;
      for (; (instant - offset - start) / step < end; instant += interval) {
        found.push((instant - offset - start) / step);
      }
      return found;
    });
    const ticktext = tickvals.map((x, n) => {
      const [day, year] = [date(x).slice(5, 11), date(x).slice(12)];
      const before = n ? date(tickvals[n - 1]) : "";
      if (interval >= DAY) return before.endsWith(year) ? day : `${day}<br>${year}`;
      return time(x, interval < 60) + (before === date(x) ? "" : `<br>${day}`);
    });
    // A tick within a ten-thousandth of the range from a point would lend its short text to the hover label.
    const nudge = (to - from) / 5000;
    return { tickvals: tickvals.map((x) => x + (x + nudge < to ? nudge : -nudge)), ticktext };
  }

  // Where a chart's values lie, and what each place is called. `merged` steps share one value.
  function places({ merged, atEnds }) {
    const x = [];
    const names = { "0.0": label(0, 0), [steps.toFixed(1)]: label(steps, steps) };
    for (let from = 0; from < steps; from += merged) {
      const to = Math.min(from + merged, steps);
      x.push((from + to + (atEnds ? 1 : 0)) / 2);
      names[x.at(-1).toFixed(1)] = label(atEnds ? from + 1 : from, to);
    }
    return { x, names };
  }

  return { ticks, places };
}
