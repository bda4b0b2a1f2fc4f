// One row for each robot: what it does, its battery, its serial link and its energy.

import { byId, classes, h, render } from "./dom.js";
import {
  counted,
  duration,
  kilojoules,
  kindTone,
  listed,
  percent,
  sentence,
  taskRooms,
  taskTitle,
  whole,
} from "./words.js";

const MOST_ROOMY_ROWS = 8;
const NOISY_SHARE = 0.01; // of frames that fail their checksum
const ACTIVITY_WORDS = { docking: "Going to charge" };

/** What matters most about a robot just now. The tone names its colour. */
export function condition(robot) {
  const { telemetry, task } = robot;
  if (robot.through.length) {
    const title = robot.halted ? "Halted" : "Out of reach";
    return { tone: "silent", title, detail: `heard only by ${listed(robot.through)}` };
  }
  if (robot.silent_s === null) return { tone: "silent", title: "Not heard from" };
  if (!robot.online) {
    const detail = telemetry && `last seen ${telemetry.activity}`;
    return { tone: "silent", title: `Silent for ${duration(robot.silent_s)}`, detail };
  }
  if (robot.stale)
    return { tone: "silent", title: robot.halted ? "Halted" : "Online", detail: "no telemetry" };
  if (telemetry.driver && !robot.halted) {
    const detail = `by ${telemetry.driver}${telemetry.is_lost ? ", and lost" : ""}`;
    return { tone: "other", title: "Driven", detail };
  }
  if (telemetry.is_lost) return { tone: "fault", title: "Lost" };
  if (telemetry.unfit) return { tone: "fault", title: "Out of order", detail: telemetry.unfit };
  if (robot.halted)
    return { tone: "fault", title: "Halted", detail: task && `during ${taskTitle(task)}` };
  if (robot.paused && telemetry.activity === "idle" && !task)
    return { tone: "idle", title: "Paused" };
  const isCharging = ["docking", "charging"].includes(telemetry.activity);
  return {
    tone: task ? kindTone(task.kind) : isCharging ? "charge" : "idle",
    title: ACTIVITY_WORDS[telemetry.activity] ?? sentence(telemetry.activity),
    detail: [task && purpose(task, telemetry), robot.paused && "(paused)"]
      .filter(Boolean)
      .join(" "),
  };
}

function purpose(task, { activity }) {
  if (task.kind === "go") return `to ${taskRooms(task)}`;
  if (task.kind === "charge" || activity.startsWith(task.kind)) return taskRooms(task);
  return `${activity === "working" ? "on" : "to"} ${task.kind} ${taskRooms(task)}`;
}

export function showRobots({ robots, needs }, site, chosenName) {
  const used = robots.flatMap((robot) => Object.values(robot.telemetry?.energy ?? {}));
  const fullScaleJ = Math.max(...used, 1);
  byId("fleet").classList.toggle("crowded", robots.length > MOST_ROOMY_ROWS);
  byId("fleet").style.setProperty("--letters", Math.max(...robots.map(({ name }) => name.length)));
  render(
    byId("robots"),
    robots.map((robot) => {
      const isNeedy = needs.some((need) => need.robot === robot.name && !need.may_pass);
      return row(robot, site, fullScaleJ, { isNeedy, isChosen: robot.name === chosenName });
    }),
  );
}

function row(robot, site, fullScaleJ, { isNeedy, isChosen }) {
  const { tone, title, detail } = condition(robot);
  const { name, telemetry } = robot;
  const laser = !robot.stale && telemetry.laser?.replace(/^is ([^,]*).*/, "laser $1");
  const label = [
    `${name}: ${[title, detail].filter(Boolean).join(" ")}`,
    robot.charge_words && `battery ${chargeWords(robot).replace("<", "under ")}`,
    telemetry && `serial link ${linkWords(telemetry.link).toLowerCase()}`,
    laser,
    isNeedy && "needs a person",
  ].filter(Boolean);
  return h(
    "li",
    {
      key: name,
      class: classes("robot", tone, robot.stale && "stale", isNeedy && "needy"),
      "aria-label": label.join(", "),
      "data-robot": name,
    },
    h("button", { class: "name", title: name, "aria-pressed": String(isChosen) }, name),
    h(
      "span",
      { class: "doing", title: detail },
      h("b", {}, title),
      detail && h("span", {}, ` ${detail}`),
      laser && h("small", { title: `The laser ${telemetry.laser}` }, ` · ${laser}`),
    ),
    telemetry && [
      battery(robot, site),
      link(telemetry.link),
      energy(telemetry.energy, robot.is_energy_resolved, fullScaleJ),
    ],
  );
}

const chargeWords = ({ charge_words }) => charge_words.replace("%", " %");
const figure = (label) => ({ role: "img", "aria-label": label, title: label });

function battery(robot, { charge_below }) {
  const { charge, battery_v } = robot.telemetry;
  const volts = battery_v !== null && `${battery_v.toFixed(1)} V`;
  const label = `Battery: ${[chargeWords(robot) || "not known", volts].filter(Boolean).join(", ")}`;
  return h(
    "span",
    {
      class: classes("battery", charge !== null && charge < charge_below && "low"),
      ...figure(label),
    },
    h("span", { class: "gauge" }, h("i", { style: { width: `${100 * (charge ?? 0)}%` } })),
    h("b", {}, chargeWords(robot) || "–"),
    volts && h("small", {}, volts),
  );
}

function linkWords({ connected, good_frames, bad_frames }) {
  const badShare = bad_frames / Math.max(good_frames + bad_frames, 1);
  return connected ? (badShare < NOISY_SHARE ? "Good" : `${percent(badShare)} bad`) : "Down";
}

function link(health) {
  const words = linkWords(health);
  const frames = `${counted(health.good_frames, "good frame")}, ${whole(health.bad_frames)} bad`;
  const tone = health.connected ? words !== "Good" && "warn" : "bad";
  const label = `Serial link: ${words}; ${health.baud} baud; ${frames}`;
  return h("span", { class: classes("link", tone), ...figure(label) }, h("span", {}, words));
}

/** A measurement whose interval is wide gets neither a dot nor a number. */
function energy(use, isResolved, fullScaleJ) {
  const { modelled_j, measured_j, measured_low_j, measured_high_j } = use;
  const along = (energyJ) => `${(100 * Math.max(energyJ, 0)) / fullScaleJ}%`;
  const measured = isResolved
    ? `measured ${kilojoules(measured_low_j)} to ${kilojoules(measured_high_j)} kJ`
    : "the measurement is still too uncertain to give";
  const label = `Energy since its process started: modelled ${kilojoules(modelled_j)} kJ, ${measured}`;
  const span = { left: along(measured_low_j), right: `calc(100% - ${along(measured_high_j)})` };
  return h(
    "span",
    { class: "energy", ...figure(label) },
    h(
      "span",
      { class: "plot" },
      h("i", { class: "modelled", style: { width: along(modelled_j) } }),
      h("i", { class: "interval", style: span }),
      isResolved && h("i", { class: "measured", style: { left: along(measured_j) } }),
    ),
    h("small", {}, `${kilojoules(modelled_j)} kJ`),
    h(
      "b",
      { class: !isResolved && "unsure" },
      isResolved ? `${kilojoules(measured_j)} kJ` : "unsure",
    ),
  );
}
