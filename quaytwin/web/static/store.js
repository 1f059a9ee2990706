// All that the page knows: what the controller last sent, and what the user is looking at.

export const store = {
  layout: null,
  you: { operator: null },
  frame: null,
  /** Every vehicle and crane of the frame, by id. */
  machines: new Map(),
  simulated: [],
  /** The links of the area that is being drawn. */
  drawn: [],
  /** Why what is shown may no longer be true, or null. */
  stale: null,
  /** Nothing answers at the controller's address, so that not even a stop would arrive. */
  isLost: false,
  /** `selected` is [], [machine] or [from, to]. A `task` takes the inspector over from it. */
  wish: { selected: [], task: null, panel: "schedule" },
  /** The controls that are pending, or have only just been answered. */
  pressed: {},
  /** The ship that its tab is to scroll to. */
  soughtShip: null,
};

const listeners = [];

/** Calls `listener` whenever one of these parts of the store changes. */
export function watch(parts, listener) {
  listeners.push({ parts, listener });
}

export function change(parts) {
  Object.assign(store, parts);
  if (parts.frame) {
    store.machines = new Map([...parts.frame.vehicles, ...parts.frame.cranes].map((m) => [m.id, m]));
  }
  for (const watcher of listeners) {
    if (watcher.parts.some((part) => part in parts)) watcher.listener(parts);
  }
}

export const wishFor = (fields) => change({ wish: { ...store.wish, ...fields } });

export const select = (...selected) => wishFor({ selected, task: null });

export const openTask = (task) => wishFor({ task });

export const isLive = () => Boolean(store.layout) && !store.layout.replay;

export const selectedMachine = () =>
  store.wish.selected.length === 1 ? store.machines.get(store.wish.selected[0]) : undefined;

/** The detail trails the selection by a message. */
export const selectedDetail = () =>
  store.detail && store.detail.id === selectedMachine()?.id ? store.detail : null;

/** Whether a wait goes back to a fault, an operator or a closed link, and so may not end by itself. */
export function isHeldUp(machine) {
  const seen = new Set();
  for (let at = machine; at && !seen.has(at); at = store.machines.get(at.wait?.blocker)) {
    seen.add(at);
    const stopped = ["fault", "pausing", "paused", "unheard", "out_of_service", "wind_stop"].includes(at.activity);
    if (at !== machine && stopped) return true;
    if (["link", "fault", "operator"].includes(at.wait?.cause) && !store.frame.paused) return true;
  }
  return false;
}
