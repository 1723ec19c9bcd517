// Every cell: bars for a small pack, a heat map by module for a large one. The whole view is one stop for the
// Tab key, and the arrow keys or the pointer choose the cell that the line below describes.

import { byId, element, fill } from "../dom";
import { UNKNOWN, amount, milli, number } from "../format";
import type { Cells } from "../messages";
import type { Pack } from "../pack";
import { extremesOf, levelOf, markOf, rangeOf } from "./scale";
import type { Range } from "./scale";

const BARS_MAX = 24;
/** Up to this many modules, each is a row with room for its figures. */
const ROOMY_MODULES_MAX = 16;
const MODULE_CELLS = 12;

interface Tile {
  root: HTMLElement;
  value: HTMLElement;
  mark: HTMLElement;
  module: number;
}

function moduleSizes({ voltages_v, node_cells }: Cells): number[] {
  const sizes = node_cells.map((size) => Math.max(Math.floor(size ?? 0), 0));
  if (sizes.reduce((sum, size) => sum + size, 0) === voltages_v.length) return sizes;
  return Array.from({ length: Math.ceil(voltages_v.length / MODULE_CELLS) }, (_, module) =>
    Math.min(MODULE_CELLS, voltages_v.length - module * MODULE_CELLS),
  );
}

function legend(bars: boolean, { low, high }: Range): (HTMLElement | string)[] {
  const scale = bars
    ? [`Bars span ${number(low, 2)} to ${amount(high, 2, "V")}`]
    : [`≤ ${number(low, 3)}`, element("i", "ramp"), `≥ ${amount(high, 3, "V")}`];
  return [scale, ["▲ highest"], ["▼ lowest"], ["≈ balancing"], ["✕ fault"]].map((parts) =>
    element("span", "", ...parts),
  );
}

export class CellsView {
  private readonly root = byId("cells");
  private tiles: Tile[] = [];
  private layout = "";
  private stride = 1;
  private chosen: number | null = null;
  private shown = 0;

  constructor(private readonly changed: () => void) {
    this.root.addEventListener("keydown", (event) => {
      this.move(event);
    });
    this.root.addEventListener("pointerleave", ({ pointerType }) => {
      if (pointerType === "mouse" && document.activeElement !== this.root) this.choose(null);
    });
    this.root.addEventListener("blur", () => {
      this.choose(null);
    });
  }

  show(pack: Pack): void {
    const { voltages_v, balancing } = pack.cells;
    const bars = voltages_v.length <= BARS_MAX;
    const extremes = extremesOf(voltages_v);
    // Beside one wild cell, the others must not look empty or full.
    const margin_v = Math.max(0.03, extremes ? (extremes.high - extremes.low) / 2 : 0);
    const range = bars ? rangeOf(voltages_v, 0.05, margin_v) : rangeOf(voltages_v, 0.005, 0.002, 0.02);
    const troubled = pack.troubled("cell");
    const firstTroubled = voltages_v.findIndex((_, index) => troubled.has(index + 1));

    this.arrange(moduleSizes(pack.cells), bars);
    this.shown = this.chosen ?? (firstTroubled >= 0 ? firstTroubled : (extremes?.lowest ?? 0));
    this.tiles.forEach(({ root, value, mark }, index) => {
      const voltage_v = voltages_v[index] ?? null;
      const level = levelOf(voltage_v, range);

      root.style.setProperty("--level", level.toFixed(2));
      root.classList.toggle("deep", level > 0.55);
      root.classList.toggle("unknown", voltage_v === null);
      root.classList.toggle("troubled", troubled.has(index + 1));
      root.setAttribute("aria-selected", String(index === this.shown));
      root.setAttribute(
        "aria-label",
        `Cell ${index + 1}, ${voltage_v === null ? "unknown" : amount(voltage_v, 3, "V")}`,
      );
      fill(value, number(voltage_v, 3));
      fill(mark, markOf(index, extremes, troubled.has(index + 1)) + (balancing[index] ? "≈" : ""));
    });
    this.root.setAttribute("aria-activedescendant", `cell-${this.shown + 1}`);

    fill(byId("cell-title"), bars ? "Cells" : "Cells by module");
    fill(
      byId("cell-summary"),
      extremes
        ? `${number(extremes.low, 3)} to ${amount(extremes.high, 3, "V")} · spread ${milli(extremes.high - extremes.low, 0, "V")}`
        : "No cell voltage is known",
    );
    fill(byId("cell-readout"), ...this.readout(pack.cells, bars));
    fill(byId("cell-legend"), ...(extremes ? legend(bars, range) : []));
  }

  private readout(cells: Cells, bars: boolean): (HTMLElement | string)[] {
    const index = this.shown;
    const tile = this.tiles[index];
    if (!tile) return [];

    const facts = [
      ...(bars ? [] : [`module ${tile.module + 1}`]),
      amount(cells.voltages_v[index] ?? null, 3, "V"),
      amount(cells.socs_percent[index] ?? null, 0, "%"),
      milli(cells.resistances_ohm[index] ?? null, 2, "Ω"),
      ...(cells.balancing[index] ? ["balancing"] : []),
    ];
    return [
      element("b", "", `Cell ${index + 1}`),
      ` · ${facts.filter((fact) => fact !== UNKNOWN).join(" · ") || "unknown"}`,
    ];
  }

  private arrange(sizes: number[], bars: boolean): void {
    if (sizes.join() === this.layout) return;
    this.layout = sizes.join();
    this.stride = bars ? 1 : Math.max(...sizes);
    this.tiles = [];
    this.chosen = null;

    const modules = sizes.map((size, module) => Array.from({ length: size }, () => this.addTile(module)));
    this.root.className = bars ? "bars" : sizes.length <= ROOMY_MODULES_MAX ? "map" : "map dense";
    this.root.style.setProperty("--module-cells", String(this.stride));
    this.root.replaceChildren(
      ...(bars
        ? modules.flat()
        : modules.map((tiles, module) =>
            element("div", "module", element("span", "label", `${module + 1}`), ...tiles),
          )),
    );
  }

  private addTile(module: number): HTMLElement {
    const index = this.tiles.length;
    const [value, mark] = [element("span", "value"), element("span", "mark")];
    const root = element(
      "div",
      "cell",
      element("span", "label", `${index + 1}`),
      element("span", "track"),
      value,
      mark,
    );

    root.id = `cell-${index + 1}`;
    root.setAttribute("role", "option");
    root.addEventListener("pointerenter", () => {
      this.choose(index);
    });
    this.tiles.push({ root, value, mark, module });
    return root;
  }

  private choose(index: number | null): void {
    this.chosen = index;
    this.changed();
  }

  private move(event: KeyboardEvent): void {
    const [first, second] = this.tiles;
    const downwards = first && second && first.root.offsetLeft === second.root.offsetLeft;
    const [across, down] = downwards ? [this.stride, 1] : [1, this.stride];
    const all = this.tiles.length;
    const step = {
      ArrowRight: across,
      ArrowLeft: -across,
      ArrowDown: down,
      ArrowUp: -down,
      End: all,
      Home: -all,
    }[event.key];

    if (step === undefined) return;
    event.preventDefault();
    this.choose(Math.max(Math.min((this.chosen ?? this.shown) + step, all - 1), 0));
  }
}
