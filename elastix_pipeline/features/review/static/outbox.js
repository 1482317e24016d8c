// The changes that the server has not saved. The browser stores them, so that they outlive the page and
// the server, and every tab on the run shares them.

/** Stands in for the browser's storage where that is forbidden or full. */
const inMemory = new Map();
let prefix = "";
let lastTime = 0;

export function open(folder, onChangeElsewhere) {
  prefix = `${folder}/`;
  addEventListener(
    "storage",
    ({ key }) => key?.startsWith(prefix) && !key.includes("/draft/") && onChangeElsewhere(),
  );
}

/** Null removes the entry. */
export function store(name, value) {
  inMemory.delete(name);
  try {
    if (value === null) localStorage.removeItem(prefix + name);
    else localStorage.setItem(prefix + name, JSON.stringify(value));
  } catch {
    if (value !== null) inMemory.set(name, value);
  }
}

/** The entries whose names begin so, in the order of their names. */
export function stored(beginning) {
  const entries = new Map(inMemory);
  try {
    for (const key of Object.keys(localStorage).filter((key) => key.startsWith(prefix + beginning))) {
      entries.set(key.slice(prefix.length), JSON.parse(localStorage.getItem(key)));
    }
  } catch {
    // Then the memory has them all.
  }
  const names = [...entries.keys()].filter((name) => name.startsWith(beginning));
  return names.sort().map((name) => entries.get(name)).filter(Boolean);
}

/** A step is what one key did: its `changes`, and in words what is `said` of them. */
export function add(said, changes) {
  lastTime = Math.max(Date.now(), lastTime + 1);
  const name = `step/${lastTime}-${crypto.randomUUID()}`;
  store(name, { name, said, changes: changes.map((change, at) => ({ ...change, key: `${name}/${at}` })) });
}

export const steps = () => stored("step/");

/** The changes that would have replaced what their author never saw. Each has its `reason`. */
export const refused = () => stored("refused/");

/** `refusals` has the server's reason for each change's key, which is empty if the change was saved. */
export function settle(step, refusals) {
  for (const change of step.changes.filter(({ key }) => refusals[key])) {
    store(`refused/${change.key}`, { ...change, reason: refusals[change.key] });
  }
  store(step.name, null);
}

export const dismiss = (change) => store(`refused/${change.key}`, null);

export const isOnlyInMemory = () => inMemory.size > 0;
