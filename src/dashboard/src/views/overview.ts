// The first screen: is the pack fine, and if not, what should be done.

import { byId, element, fill, term } from "../dom";
import { UNKNOWN, amount, duration, moment, scaled, words } from "../format";
import { isAlarming } from "../messages";
import type { Problem, State } from "../messages";

const RESTING_A = 0.2;

const BLOCKS = new Map([
  ["none", "Nothing is blocked by this"],
  ["charge", "Charging is blocked"],
  ["discharge", "Discharging is blocked"],
  ["both", "Charging and discharging are blocked"],
]);

function sentence(text: string): string {
  return text && `${text.charAt(0).toUpperCase()}${text.slice(1)}${text.endsWith(".") ? "" : "."}`;
}

function problemCard(problem: Problem): HTMLElement {
  const tripped = problem.severity === "trip";
  const tags = [
    words(problem.gravity),
    BLOCKS.get(problem.blocks),
    problem.latched && "Stays until cleared",
    problem.since && `Since ${moment(problem.since)}`,
  ];

  return element(
    "article",
    `problem ${tripped || isAlarming(problem) ? "bad" : "warn"}`,
    element("span", "sign", tripped ? "✕" : "!"),
    element(
      "div",
      "",
      element("h2", "", `${tripped ? "Fault" : "Warning"}: ${problem.summary}`),
      element("p", "", sentence(problem.detail)),
      element("p", "", element("b", "", "What to do: "), problem.advice),
      element(
        "p",
        "tags",
        element("code", "", problem.code),
        ...tags.flatMap((tag) => (tag ? element("span", "", tag) : [])),
      ),
    ),
  );
}

function showFigure(id: string, text: string): void {
  const [value = "", unit = ""] = text.split("\u00a0");
  fill(byId(id), value, element("small", "", ` ${unit}`));
}

function labelOf({ state, held_open, problems }: State): string {
  const blocked = new Set(problems.filter(({ severity }) => severity === "trip").map(({ blocks }) => blocks));

  if (held_open && (state === "disconnected" || state === "fault")) return "Held open by an operator";
  if (problems.some(({ code }) => code === "waiting-to-close")) return "Waiting to close";
  if (state !== "connected") return words(state) || UNKNOWN;
  // Not by the switches: a FET that blocks charging is closed again while the pack discharges.
  if (blocked.has("both") || (blocked.has("charge") && blocked.has("discharge"))) return "Blocked";
  if (blocked.has("charge")) return "Discharge only";
  return blocked.has("discharge") ? "Charge only" : "Connected";
}

function showState(state: State): void {
  const trip = state.problems.some(({ severity }) => severity === "trip");
  const [tone, mark] = trip ? ["bad", "✕"] : state.state === "connected" ? ["good", "✓"] : ["", "○"];
  byId("state").className = `state ${tone}`;
  fill(byId("state"), `${mark} ${labelOf(state)}`);
}

function showCharge(state: State): void {
  showFigure("soc", amount(state.soc_percent, 0, "%"));
  byId("gauge").style.width = `${state.soc_percent ?? 0}%`;
  fill(
    byId("charge-facts"),
    term("Energy left", scaled(state.energy_left_wh, "Wh")),
    term(
      "Uncertainty",
      state.soc_uncertainty_percent === null ? "" : "±",
      amount(state.soc_uncertainty_percent, 1, "%"),
    ),
  );
}

function flowOf({ current_a, time_to_full_s, time_to_empty_s }: State): [flow: string, outlook: string] {
  const outlook = (end: string, time_s: number | null) =>
    time_s === null ? `Time to ${end} is not known yet` : `${words(end)} in ${duration(time_s)}`;

  if (current_a === null) return [UNKNOWN, "The current is unknown"];
  if (Math.abs(current_a) < RESTING_A) return ["At rest", "No current flows"];
  if (current_a > 0) return ["↑ Charging", outlook("full", time_to_full_s)];
  return ["↓ Discharging", outlook("empty", time_to_empty_s)];
}

function showPower(state: State): void {
  const [flow, outlook] = flowOf(state);

  showFigure("power", scaled(state.power_w, "W"));
  fill(byId("flow"), flow);
  fill(byId("outlook"), outlook);
  fill(
    byId("power-facts"),
    term("Voltage", amount(state.voltage_v, 2, "V")),
    term("Current", amount(state.current_a, 1, "A")),
  );
}

function limit(name: string, value: number | null, unit: string, reason: string): HTMLElement {
  return term(
    name,
    element("b", "", value === 0 ? "Stop" : amount(value, 1, unit)),
    element("span", "muted", words(reason)),
  );
}

export function showOverview(state: State): void {
  fill(byId("problems"), ...state.problems.map(problemCard));
  showState(state);
  showCharge(state);
  showPower(state);
  fill(
    byId("limits"),
    limit("Charge current", state.charge_limit_a, "A", state.charge_limit_reason),
    limit("Discharge current", state.discharge_limit_a, "A", state.discharge_limit_reason),
    limit("Charge voltage", state.charge_voltage_v, "V", state.charge_voltage_reason),
  );
}
