// Numbers and tasks as people read them.

const NARROW_SPACE = "\u202f";
const VERBS = { clean: "Clean", carry: "Carry", monitor: "Monitor" };

export const whole = (number) =>
  Math.round(number).toLocaleString("en").replaceAll(",", NARROW_SPACE);
export const joules = (energyJ) => `${whole(energyJ)} J`;
export const percent = (share) => `${Math.round(share * 100)} %`;
export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;
export const listed = (names) => new Intl.ListFormat("en-GB").format(names);
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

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

export const taskRooms = ({ room, to_room }) => (to_room ? `${room} → ${to_room}` : room);
export const taskTitle = (task) => `${VERBS[task.kind]} ${taskRooms(task)}`;
