// Temperatures, events and health.

import { byId, element, fill, term } from "../dom";
import { UNKNOWN, amount, day, moment, number, scaled, words } from "../format";
import type { PackEvent, State } from "../messages";
import type { Pack } from "../pack";
import { extremesOf, markOf } from "./scale";

const EVENT_TONES = new Map([
  ["fault", "bad"],
  ["warning", "warn"],
  ["release", "good"],
]);

export function showTemperatures(pack: Pack): void {
  const { temperatures_c } = pack.cells;
  const extremes = extremesOf(temperatures_c);
  const troubled = pack.troubled("sensor");

  byId("temperatures").hidden = temperatures_c.length === 0;
  fill(
    byId("sensor-summary"),
    extremes ? `${number(extremes.low, 1)} to ${amount(extremes.high, 1, "°C")}` : "No temperature is known",
  );
  fill(
    byId("sensors"),
    ...temperatures_c.map((temperature_c, index) =>
      element(
        "li",
        troubled.has(index + 1) ? "bad" : "",
        element("span", "label", `${index + 1} ${markOf(index, extremes, troubled.has(index + 1))}`),
        element("b", "", number(temperature_c, 1), temperature_c === null ? "" : "°"),
      ),
    ),
  );
}

export function showEvents(events: PackEvent[]): void {
  const rows = events.map(({ time, kind, code, text }) =>
    element(
      "li",
      "",
      element("time", "muted", moment(time)),
      element("span", `kind ${EVENT_TONES.get(kind) ?? ""}`, words(kind)),
      element("span", "text", text.startsWith(code) ? text : `${code}: ${text}`),
    ),
  );
  fill(byId("events"), ...(rows.length > 0 ? rows : [element("li", "muted", "None yet")]));
}

function healthOf({ health_percent, health_uncertainty_percent, capacity_ah }: State): string {
  if (health_percent === null) return capacity_ah === null ? UNKNOWN : "Not yet measured";
  const doubt = health_uncertainty_percent === null ? "" : ` ± ${number(health_uncertainty_percent, 0)}`;
  return `${amount(health_percent, 0, "%")}${doubt}`;
}

export function showHealth({ state, chips, info }: Pack): void {
  fill(
    byId("health"),
    term("State of health", healthOf(state)),
    term("Usable capacity", amount(state.capacity_ah, 1, "Ah")),
    term("Cycles", number(state.cycles, 1)),
    term("Charged", scaled(state.energy_in_wh, "Wh")),
    term("Discharged", scaled(state.energy_out_wh, "Wh")),
    ...(state.totals_since ? [term("Counted since", day(state.totals_since))] : []),
    ...(state.insulation_ohm === null ? [] : [term("Insulation", scaled(state.insulation_ohm, "Ω"))]),
    ...chips.map((chip) => term(chip.name.toUpperCase(), words(chip.state))),
    term("bmsd", info.version),
  );
}
