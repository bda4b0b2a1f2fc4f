// One row for each robot: what it does, its battery, its serial link and its energy.

import { byId, classes, h, render } from "./dom.js";
import {
  duration,
  kilojoules,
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
  if (telemetry.unfit) return { tone: "fault", title: "Out of order", detail: telemetry.unfit };
  if (robot.halted)
    return { tone: "fault", title: "Halted", detail: task && `with ${taskTitle(task)} paused` };
  const isAtWork = telemetry.activity.startsWith(task?.kind);
  const detail = task && (isAtWork ? taskRooms(task) : `to ${task.kind} ${taskRooms(task)}`);
  const isCharging = ["docking", "charging"].includes(telemetry.activity);
  const title = ACTIVITY_WORDS[telemetry.activity] ?? sentence(telemetry.activity);
  return { tone: task?.kind ?? (isCharging ? "charge" : "idle"), title, detail };
}

export function showRobots(robots, site) {
  const used = robots.flatMap((robot) => Object.values(robot.telemetry?.energy ?? {}));
  const fullScaleJ = Math.max(...used, 1);
  byId("fleet").classList.toggle("crowded", robots.length > MOST_ROOMY_ROWS);
  byId("fleet").style.setProperty("--letters", Math.max(...robots.map(({ name }) => name.length)));
  render(
    byId("robots"),
    robots.map((robot) => row(robot, site, fullScaleJ)),
  );
}

function row(robot, site, fullScaleJ) {
  const { tone, title, detail } = condition(robot);
  const { telemetry } = robot;
  const notices = robot.stale ? [] : [...telemetry.notices];
  if (robot.trouble) notices.push(robot.trouble);
  if (robot.online && robot.disagreement.length) {
    notices.push(`its fleet file differs from this one in ${listed(robot.disagreement)}`);
  }
  return h(
    "li",
    { key: robot.name, class: classes("robot", tone, robot.stale && "stale") },
    h("b", { class: "name", title: robot.name }, robot.name),
    h(
      "span",
      { class: "doing", title: detail },
      h("b", {}, title),
      detail && h("span", {}, ` ${detail}`),
    ),
    telemetry && [
      battery(telemetry, site),
      link(telemetry.link),
      energy(telemetry.energy, fullScaleJ),
    ],
    notices.map((notice) => h("span", { class: "notice" }, sentence(notice))),
  );
}

function battery({ charge, battery_v }, { charge_below }) {
  const isLow = charge !== null && charge < charge_below;
  return h(
    "span",
    { class: classes("battery", isLow && "low") },
    h("span", { class: "gauge" }, h("i", { style: { width: `${100 * (charge ?? 0)}%` } })),
    h("b", {}, charge === null ? "–" : percent(charge)),
    battery_v !== null && h("small", {}, `${battery_v.toFixed(1)} V`),
  );
}

function link({ connected, baud, good_frames, bad_frames }) {
  const badShare = bad_frames / Math.max(good_frames + bad_frames, 1);
  const title = `${baud} baud; ${whole(good_frames)} good frames, ${whole(bad_frames)} bad`;
  if (!connected) return h("span", { class: "link bad", title }, h("span", {}, "Down"));
  const isNoisy = badShare >= NOISY_SHARE;
  const words = isNoisy ? `${percent(badShare)} bad` : "Good";
  return h("span", { class: classes("link", isNoisy && "warn"), title }, h("span", {}, words));
}

function energy({ modelled_j, measured_j, measured_low_j, measured_high_j }, fullScaleJ) {
  const along = (energyJ) => `${(100 * Math.max(energyJ, 0)) / fullScaleJ}%`;
  const interval = `${kilojoules(measured_low_j)} to ${kilojoules(measured_high_j)} kJ`;
  const title = `Since its process started: modelled ${kilojoules(modelled_j)} kJ, measured ${interval}`;
  const span = { left: along(measured_low_j), right: `calc(100% - ${along(measured_high_j)})` };
  return h(
    "span",
    { class: "energy", title },
    h(
      "span",
      { class: "plot" },
      h("i", { class: "modelled", style: { width: along(modelled_j) } }),
      h("i", { class: "interval", style: span }),
      h("i", { class: "measured", style: { left: along(measured_j) } }),
    ),
    h("small", {}, kilojoules(modelled_j)),
    h("b", {}, `${kilojoules(measured_j)} kJ`),
  );
}
