// Where the broker's WebSocket is. The page's own address says so, with "?broker=", so that a bookmark keeps it.

const RELAY_PORT = "8081";
const PARAMETER = "broker";

const scheme = location.protocol === "https:" ? "wss" : "ws";

export function givenAddress(): string {
  return new URLSearchParams(location.search).get(PARAMETER)?.trim() ?? "";
}

/** Loads the page anew. */
export function giveAddress(text: string): void {
  location.search = new URLSearchParams({ [PARAMETER]: text }).toString();
}

/** Takes "wss://host/mqtt", "host:9001", and ":9001" for the page's own host. */
function parse(text: string): URL | null {
  const place = text.startsWith(":") ? `${location.hostname}${text}` : text;
  try {
    const url = new URL(place.includes("://") ? place.replace(/^http/i, "ws") : `${scheme}://${place}`);
    // A browser opens no plain WebSocket from a secure page.
    return ["wss:", `${scheme}:`].includes(url.protocol) ? url : null;
  } catch {
    return null;
  }
}

/** In the order in which to try them. Unless one is given: the server of the page, and the relay beside it. */
export function brokerAddresses(): URL[] {
  const here = `${location.host}${location.pathname.replace(/[^/]*$/, "")}`;
  const texts = givenAddress() ? [givenAddress()] : location.host ? [here, `:${RELAY_PORT}`] : [];
  return texts.flatMap((text) => parse(text) ?? []);
}
