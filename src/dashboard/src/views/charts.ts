// Live charts of what has arrived since the page was opened.

import uPlot from "uplot";

import { byId, element } from "../dom";
import { number, scaled } from "../format";
import type { State } from "../messages";
import type { Pack, Sample } from "../pack";

const HEIGHT_PX = 150;
const WINDOW_MIN_S = 60;

interface Chart {
  title: string;
  /** The least that the axis spans, so that noise looks small. */
  span: number;
  fromZero?: boolean;
  format: (value: number | null) => string;
  lines: [label: string, read: (state: State) => number | null][];
}

const CHARTS: Chart[] = [
  {
    title: "Power",
    span: 100,
    fromZero: true,
    format: (value) => scaled(value, "W"),
    lines: [["Into the pack", (state) => state.power_w]],
  },
  {
    title: "Cell voltage, V",
    span: 0.05,
    format: (value) => number(value, 3),
    lines: [
      ["Highest", (state) => state.cell_max_v],
      ["Lowest", (state) => state.cell_min_v],
    ],
  },
  {
    title: "Temperature, °C",
    span: 4,
    format: (value) => number(value, 1),
    lines: [
      ["Highest", (state) => state.temperature_max_c],
      ["Lowest", (state) => state.temperature_min_c],
    ],
  },
];

function colour(name: string): () => string {
  return () => getComputedStyle(document.documentElement).getPropertyValue(name);
}

function clock(time_s: number | null): string {
  return time_s === null ? "" : new Date(time_s * 1000).toLocaleTimeString([], { hourCycle: "h23" });
}

function options({ span, fromZero, format, lines }: Chart): uPlot.Options {
  const axis = {
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    stroke: colour("--muted"),
    grid: { stroke: colour("--line"), width: 1 },
    ticks: { show: false },
  };

  return {
    width: 300,
    height: HEIGHT_PX,
    cursor: { y: false, drag: { x: false } },
    padding: [14, 24, 0, 0],
    scales: {
      x: { range: (_, first, last) => [Math.min(first, last - WINDOW_MIN_S), last] },
      y: {
        range: (_, least, most) => {
          const [low, high] = fromZero ? [Math.min(least, 0), Math.max(most, 0)] : [least, most];
          const pad = Math.max(span - (high - low), (high - low) / 5) / 2;
          return [low - pad, high + pad];
        },
      },
    },
    axes: [
      { ...axis, space: 80, size: 28, values: (_, times) => times.map(clock) },
      { ...axis, size: 64, space: 24, values: (_, values) => values.map(format) },
    ],
    series: [
      { label: "Time", class: "time", value: (_, time_s) => clock(time_s) },
      ...lines.map(([label], index): uPlot.Series => ({
        label,
        stroke: colour(index === 0 ? "--accent" : "--second"),
        dash: index === 0 ? [] : [6, 4],
        width: 2,
        ...(fromZero && { fill: colour("--good-wash") }),
        points: { show: false },
        value: (plot, value, series, at) => format(at === null ? (plot.data[series]?.at(-1) ?? null) : value),
      })),
    ],
    legend: { markers: { dash: (_, series) => (series === 1 ? "solid" : "dashed") } },
  };
}

export class ChartsView {
  private drawn: Sample[] = [];
  private readonly plots = CHARTS.map((chart) => {
    const frame = element("div");
    byId("charts").append(element("section", "card", element("h2", "", chart.title), frame));

    const plot = new uPlot(options(chart), undefined, frame);
    new ResizeObserver(() => {
      if (frame.clientWidth > 0) plot.setSize({ width: frame.clientWidth, height: HEIGHT_PX });
    }).observe(frame);
    return { chart, plot };
  });

  show({ samples }: Pack): void {
    if (samples === this.drawn) return;
    this.drawn = samples;
    for (const { chart, plot } of this.plots)
      plot.setData([
        samples.map(({ time_s }) => time_s),
        ...chart.lines.map(([, read]) => samples.map(({ state }) => state && read(state))),
      ]);
  }

  /** Takes the theme's colours anew. */
  restyle(): void {
    if (this.drawn.length > 0) for (const { plot } of this.plots) plot.redraw();
  }
}
