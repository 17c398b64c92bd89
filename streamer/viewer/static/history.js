// The viewer's history, if it keeps one; history_routes.py describes it.

const PATIENCE_MS = 15000;

export const history = { isKept: false };

// Rejects with an error whose message is for the operator.
async function ask(path, query, method = "GET") {
  const given = Object.entries(query).filter(([, value]) => value != null);
  const options = { method, signal: AbortSignal.timeout(PATIENCE_MS) };
  const answer = await fetch(`history/${path}?${new URLSearchParams(given)}`, options).catch(() => {
    throw new Error("The viewer cannot be reached.");
  });
  if (!answer.ok) throw new Error((await answer.text()).trim());
  return method === "GET" ? answer.json() : null;
}

export const fetchEvents = (query) => ask("events.json", query);
export const fetchTrends = (query) => ask("trends.json", query);
export const acknowledge = (query) => ask("acknowledge", query, "POST");
export const snapshotUrl = (event) => `history/snapshots/${event.number}.jpg`;
