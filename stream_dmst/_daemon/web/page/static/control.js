// The control panel: roots and drains, the switches that follow the tree, and the replicas.

import { byId, element, setChildren } from "./dom.js";
import { counted, duration, number, printable } from "./format.js";
import { linkName, nameButtons } from "./wording.js";

const MAX_NAMES = 20;

export function showControl(model, live, select) {
  const open = (name) => model.nodes.has(name) && select({ node: model.node(name) });
  const names = (tone, { first, count }) =>
    element(`dd.names.${tone}`, ...nameButtons(model, first, count, MAX_NAMES, open));
  const rows = [
    live.doubts.length > 0 && ["Warning", element("dd.bad", printable(live.doubts.join("; ")))],
    ...steeringRows(model, live.steering, names),
    ...(live.switches ? switchRows(live.switches, names) : []),
    live.replica && ["Replica", replicaLine(live.replica)],
  ].filter(Boolean);
  byId("control").hidden = !rows.length;
  setChildren(byId("control-rows"), ...rows.flatMap(([title, text]) => [element("dt", title), text]));
}

function steeringRows(model, { roots, backups, drained, drained_links, leaves }, names) {
  const links = drained_links.first.map((link) => element("div", linkName(model, link)));
  const more = drained_links.count - drained_links.directions;
  return [
    (roots.count > 1 || backups.count > 0) && ["Roots", names("plain", roots)],
    backups.count > 0 && ["Backup in use", names("warning", backups)],
    drained.count > 0 && ["Drained", names("warning", drained)],
    links.length > 0 && [
      "Drained links",
      element("dd", ...links, more > 0 && element("span.muted", `and ${number(more)} more`)),
    ],
    leaves > 0 && ["Leaves", element("dd", counted(leaves, "node"))],
  ];
}

function switchRows(progress, names) {
  const { switches, in_force, in_force_seconds, lagging, lagging_count } = progress;
  const took = in_force_seconds === null ? "" : ` in ${duration(in_force_seconds)}`;
  const state = in_force ? `converged${took}` : "converging";
  const late = { first: lagging.map(({ node }) => node), count: lagging_count };
  return [
    ["Switches", element("dd", number(switches), switches > 0 && ` · ${state}`)],
    late.count > 0 && ["Lagging", names("bad", late)],
    progress.problem_port_count > 0 && ["Ports", portLines(progress)],
  ];
}

function portLines({ problem_ports, problem_port_count }) {
  const named = (text) => element("bdi", printable(text));
  const lines = problem_ports.map(({ node, port, state, detail }) =>
    element("div", named(node), " ", named(port), " ", element("span.bad", state), `: ${detail}`),
  );
  const more = problem_port_count - lines.length;
  return element("dd", ...lines, more > 0 && element("span.muted", `and ${number(more)} more`));
}

function replicaLine({ name, role, term, leader, obstacle, ready }) {
  const named = (text) => element("bdi", printable(text));
  if (obstacle) return element("dd.bad", named(name), `: ${printable(obstacle)}`);
  if (role !== "leader") {
    return element("dd", named(name), " is a standby", ...(leader ? [" for ", named(leader)] : []));
  }
  const standby = ready.length
    ? element("span", named(ready.join(", ")), " could take over")
    : element("span.bad", "no standby is ready");
  return element("dd", named(name), ` is the leader in term ${term} · `, standby);
}
