// Numbers and tasks as people read them.

const NARROW_SPACE = "\u202f";
const COLOURED_KINDS = ["clean", "carry", "monitor", "charge"];

export const whole = (number) =>
  Math.round(number).toLocaleString("en").replaceAll(",", NARROW_SPACE);
export const joules = (energyJ) => `${whole(energyJ)}\u00a0J`;
export const percent = (share) => `${Math.round(share * 100)} %`;
export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const listed = (names) => new Intl.ListFormat("en-GB").format(names);
/** A first word that is no plain word, such as a file's name or a key, stays as it is. */
export const sentence = (text) =>
  text.replace(/^\p{Ll}(?=\p{L}*(?:$|[\s,:;]))/u, (letter) => letter.toUpperCase());

export function kilojoules(energyJ) {
  const energyKj = energyJ / 1000;
  return Math.abs(energyKj) < 100 ? energyKj.toFixed(1) : whole(energyKj);
}

export function duration(seconds) {
  const [minutes, hours] = [Math.floor(seconds / 60), Math.floor(seconds / 3600)];
  if (minutes < 1) return `${Math.max(Math.floor(seconds), 0)} s`;
  if (hours < 1) return `${minutes} min`;
  return hours < 48 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} days`;
}

export function size(bytes) {
  return bytes < 1e6 ? `${whole(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

export function taskRooms({ room, to_room, point }) {
  if (point) return `(${point.map((metres) => metres.toFixed(1)).join(", ")})`;
  return to_room ? `${room} → ${to_room}` : room;
}

export const taskTitle = (task) =>
  `${task.kind === "go" ? "Go to" : sentence(task.kind)} ${taskRooms(task)}`.trim();

/** The class that colours a kind. A package may call its kind anything. */
export const kindTone = (kind) => (COLOURED_KINDS.includes(kind) ? kind : "other");

/** A place is a room, or the two ends of a corridor. */
export const placeKey = (place) => JSON.stringify([...place].sort());
export const placeName = ([name, other]) => (other ? `the way ${name} – ${other}` : name);
