// A spacecraft with its arms and appendages: solid in orbit, a ghost in the lab.

import * as THREE from "./vendor/three/three.module.min.js";
import { COLOURS, ball, box, group, hub, lines, outline, rod, sheer, solid, vector } from "./shapes.js";

export const UNKNOWN_SIZE = [1, 1, 1];

/** Adds the probe, or what it meets, in scenario lengths. */
export function addContactPart(parent, craft, contact, size) {
  if (!contact.plane && !contact.cone) return;
  const metal = solid(0xe3e9f1, { side: THREE.DoubleSide });
  if (craft === "chaser") {
    if (vector(contact.probe).length()) rod(parent, [0, 0, 0], contact.probe, 0.035, metal, 0.022);
    ball(parent, 0.04, metal, contact.probe);
    return;
  }
  const along = (point, axis, length) => vector(point).addScaledVector(vector(axis).normalize(), length).toArray();
  if (contact.plane) {
    const { point, normal } = contact.plane;
    rod(parent, along(point, normal, -0.03), along(point, normal, 0.003), 0.2 * Math.min(...size), metal);
  } else {
    const { apex, axis, depth, half_angle_deg: angle } = contact.cone;
    rod(parent, apex, along(apex, axis, depth), 0, metal, depth * Math.tan((angle * Math.PI) / 180), true);
  }
}

function addSeams(bus, [x, y, z]) {
  const seams = [];
  for (const at of [-x / 6, x / 6]) {
    const corners = [[1, 1], [1, -1], [-1, -1], [-1, 1]].map(([u, v]) => [at, 0.501 * u * y, 0.501 * v * z]);
    corners.forEach((corner, index) => seams.push(corner, corners[(index + 1) % 4]));
  }
  lines(bus, seams, 0x000000, 0.3);
}

export class Craft {
  /** With `ghost`, all is see-through; with `withoutBus`, a mock-up stands for the bus. */
  constructor(parent, craft, description, { ghost = false, withoutBus = false } = {}) {
    this.size = description.size ?? UNKNOWN_SIZE;
    this.root = group(parent, description.pose);
    this.joints = [];
    this.tips = {};
    this.ends = [];
    const skin = (color) => (ghost ? sheer(COLOURS.ghost, 0.55) : solid(color));
    const [limb, knuckle] = [skin(0xdfe5ee), skin(0x59687c)];
    if (ghost) for (const material of [limb, knuckle]) material.emissive.set(0x2b93b2);
    if (!withoutBus) {
      const bus = outline(box(this.root, this.size, ghost ? sheer(COLOURS.ghost, 0.08) : solid(COLOURS[craft])), ghost ? COLOURS.ghost : 0xffffff, 0.45);
      if (!ghost) addSeams(bus, this.size);
    }
    const reach = description.links.reduce((sum, { arm, pose }) => sum + (arm ? vector(pose[0]).length() : 0), 0);
    const radius = THREE.MathUtils.clamp(0.019 * reach, 0.02, 0.09);
    const frames = [];
    for (const link of description.links) {
      const above = frames[link.parent];
      let frame = above ? group(above, link.pose) : this.root;
      const reaches = above && link.parent > 0 && vector(link.pose[0]).length() > 1e-3;
      if (reaches && !description.links[link.parent].box) rod(above, [0, 0, 0], link.pose[0], radius, limb);
      for (const joint of link.joints) {
        frame = group(frame);
        this.joints.push({ ...joint, frame, direction: vector(joint.axis) });
        if (link.arm) hub(frame, joint.axis, 1.55 * radius, 3.2 * radius, knuckle);
      }
      if (link.box) {
        const material = ghost ? sheer(COLOURS.ghost, 0.1) : solid(link.box.panel ? 0x24408f : 0xaab4c2);
        outline(box(frame, link.box.size, material, link.box.centre), ghost ? COLOURS.ghost : 0x9db7f5, 0.5);
      }
      if (link.tip) ball((this.tips[link.tip] = frame), 1.3 * radius, skin(COLOURS.ghost));
      if (link.tip || link.box) this.ends.push(frame);
      frames.push(frame);
    }
  }

  bend(rows) {
    for (const { frame, direction, slides, signal, initial } of this.joints) {
      const value = Number.isFinite(rows.value(signal)) ? rows.value(signal) : initial;
      if (slides) frame.position.copy(direction).multiplyScalar(value);
      else frame.quaternion.setFromAxisAngle(direction, value);
    }
  }
}
