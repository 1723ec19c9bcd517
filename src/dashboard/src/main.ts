// Chooses the pack to show, says how fresh it is, and draws the views when something has changed.

import { brokerAddresses, giveAddress, givenAddress } from "./address";
import { Broker } from "./broker";
import { byId, element, fill } from "./dom";
import { amount, duration, words } from "./format";
import { isAlarming } from "./messages";
import type { Freshness, Pack } from "./pack";
import { CellsView } from "./views/cells";
import { ChartsView } from "./views/charts";
import { showEvents, showHealth, showTemperatures } from "./views/details";
import { showOverview } from "./views/overview";

const DRAW_DELAY_MS = 30;

const FRESHNESS: Record<Freshness, { label: string; notice: string }> = {
  live: { label: "Live", notice: "" },
  waiting: { label: "Waiting", notice: "Waiting for the pack's first message." },
  late: { label: "Stale", notice: "The pack has stopped reporting. These values are old." },
  stalled: { label: "Stalled", notice: "The daemon's control cycle has stopped. Nothing is being measured." },
  offline: { label: "Offline", notice: "The daemon is offline. Any values shown are old." },
  unreachable: {
    label: "No broker",
    notice: "The broker cannot be reached. These values are old. Trying again…",
  },
};

const WITHOUT_PACK: Record<Broker["link"], (address: string) => string> = {
  unnamed: () =>
    `Give the address of the broker's WebSocket, such as ${location.protocol === "https:" ? "wss" : "ws"}://gateway:9001.`,
  connecting: () => "Connecting to the broker…",
  connected: (address) => `No pack has reported to ${address} yet. Set mqtt.host in the pack's file.`,
  lost: () => "The broker cannot be reached. Trying again…",
  refused: (address) => `The broker at ${address} wants a valid user name and password.`,
};

const broker = new Broker(brokerAddresses(), requestDraw);
const cells = new CellsView(requestDraw);
const charts = new ChartsView();
let drawing = false;

function requestDraw(): void {
  if (drawing) return;
  drawing = true;
  setTimeout(() => {
    drawing = false;
    draw();
  }, DRAW_DELAY_MS);
}

function addressOf(pack: Pack): string {
  return `#${encodeURI(pack.topic)}`;
}

function freshnessOf(pack: Pack): Freshness {
  return pack.freshness(broker.link === "connected");
}

/** What is wrong with a pack, in one word, and the tone to show it in. */
function troubleOf(pack: Pack): [word: string, tone: string] | null {
  if (freshnessOf(pack) !== "live") return [FRESHNESS[freshnessOf(pack)].label, ""];
  const { problems } = pack.state;
  if (problems[0] && isAlarming(problems[0])) return [words(problems[0].gravity), "bad"];
  if (problems.some(({ severity }) => severity === "trip")) return ["Fault", "bad"];
  return problems.length > 0 ? ["Warning", "warn"] : null;
}

function tab(pack: Pack, current: boolean): HTMLElement {
  const link = element("a", "", pack.info.name);
  const trouble = troubleOf(pack);

  if (trouble) link.append(" ", element("small", trouble[1], trouble[0]));
  link.href = addressOf(pack);
  link.title = pack.topic;
  if (current) link.setAttribute("aria-current", "page");
  return link;
}

function showTitle(pack: Pack): void {
  const { info } = pack;
  const freshness = freshnessOf(pack);
  const age = pack.age();

  document.title = [troubleOf(pack)?.[0], info.name, "bmsd"].filter(Boolean).join(" · ");
  fill(byId("name"), info.name);
  fill(
    byId("description"),
    `${info.cells ?? "?"} ${info.chemistry} cells · ${amount(info.rated_capacity_ah, 0, "Ah")}`,
  );
  fill(
    byId("freshness"),
    FRESHNESS[freshness].label,
    freshness === "live" || !age ? "" : ` · ${duration(age)} old`,
  );
  byId("simulated").hidden = !info.simulated;
  byId("pack").dataset.freshness = freshness;
}

function draw(): void {
  const packs = [...broker.packs.values()].sort((a, b) => a.topic.localeCompare(b.topic));
  const pack = packs.find((candidate) => addressOf(candidate) === location.hash) ?? packs[0];
  const refused = broker.link === "refused";

  fill(byId("packs"), ...packs.map((candidate) => tab(candidate, candidate === pack)));
  fill(
    byId("notice"),
    pack && !refused
      ? FRESHNESS[freshnessOf(pack)].notice
      : WITHOUT_PACK[broker.link](broker.address?.host ?? ""),
  );
  byId("place").hidden = pack !== undefined || !["unnamed", "lost"].includes(broker.link);
  byId("login").hidden = !refused;
  byId("pack").hidden = !pack;
  if (!pack) return;

  showTitle(pack);
  showOverview(pack.state);
  cells.show(pack);
  showTemperatures(pack);
  charts.show(pack);
  showEvents(pack.events);
  showHealth(pack);
}

function followTheme(): void {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const apply = (dark: boolean) => {
    document.documentElement.dataset.theme = dark ? "dark" : "light";
    fill(byId("theme"), dark ? "Light theme" : "Dark theme");
    charts.restyle();
  };

  apply(system.matches);
  system.addEventListener("change", () => {
    apply(system.matches);
  });
  byId("theme").addEventListener("click", () => {
    apply(document.documentElement.dataset.theme !== "dark");
  });
}

function field(id: string): HTMLInputElement {
  return byId(id) as HTMLInputElement;
}

byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  broker.connect({ username: field("username").value, password: field("password").value });
});
byId("place").addEventListener("submit", (event) => {
  event.preventDefault();
  giveAddress(field("address").value);
});
field("address").value = givenAddress();
addEventListener("hashchange", requestDraw);
setInterval(requestDraw, 1000);
followTheme();
broker.connect();
