// Requests to the server, and a bounded memory of their answers.

const GONE = "The server does not answer. Start 'elastix-pipeline review' again, " +
  `with --port ${location.port}.`;
const RESTARTED = "The server was started again. Open the new address that it printed.";
/** By method: how long it may take before the server counts as hung. A slide's picture may take far longer. */
const PATIENCE_MS = { state: 5000, decide: 5000, settle: 15000, attempt: 60000 };

export async function request(path, options) {
  const answer = await fetch(path, options).catch(() => null);
  if (answer?.ok) return answer;
  if (!answer) throw new Error(GONE);
  if (answer.status === 403) throw new Error(RESTARTED);
  const { problem } = await answer.json().catch(() => ({
    problem: "The server failed. Its terminal says why.",
  }));
  throw new Error(problem.replace(/^[a-z]+ /, capital));
}

const capital = (text) => text[0].toUpperCase() + text.slice(1);

export async function call(method, values = {}) {
  const options = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(values),
    signal: PATIENCE_MS[method] && AbortSignal.timeout(PATIENCE_MS[method]),
  };
  return await (await request(method, options)).json();
}

/** An async function that remembers its latest `count` answers, but no failure. */
export function remembering(count, load, release = () => {}) {
  const known = new Map();
  return (...values) => {
    const key = JSON.stringify(values);
    const answer = known.get(key) ?? load(...values);
    known.delete(key);
    known.set(key, answer);
    answer.catch(() => known.delete(key));
    if (known.size > count) {
      const [oldest, dropped] = known.entries().next().value;
      known.delete(oldest);
      dropped.then(release, () => {});
    }
    return answer;
  };
}

export const details = remembering(8, (ref) => call("pair", { ref }));

export const slice = remembering(60, async (values) => {
  const layers = await call("slice", values);
  for (const [name, value] of Object.entries(layers)) {
    if (!value.startsWith?.("data:")) continue;
    layers[name] = Object.assign(new Image(), { src: value });
    await layers[name].decode();
  }
  return layers;
});

export const thumbnail = remembering(400, async (ref, style) => {
  const answer = await request(`thumbnail/${ref}?style=${style}`);
  return URL.createObjectURL(await answer.blob());
}, URL.revokeObjectURL);
