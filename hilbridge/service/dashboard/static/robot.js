// A lab robot on its pedestal or rail. Its joints are true; its castings are only a likeness.

import * as THREE from "./vendor/three/three.module.min.js";
import { COLOURS, box, group, hub, mesh, rod, solid, vector } from "./shapes.js";

const Y = [0, 1, 0];

/** The hull of two circles in the x-z plane, `width` thick about y = `side`. */
function casting(parent, from, to, radii, width, side, material) {
  const heading = Math.atan2(to[1] - from[1], to[0] - from[0]);
  const shape = new THREE.Shape();
  shape.absarc(...from, radii[0], heading + Math.PI / 2, heading + 1.5 * Math.PI);
  shape.absarc(...to, radii[1], heading - Math.PI / 2, heading + Math.PI / 2);
  const bevel = 0.16 * width;
  const geometry = new THREE.ExtrudeGeometry(shape, { depth: width - 2 * bevel, bevelSize: bevel, bevelThickness: bevel, bevelSegments: 3, curveSegments: 10 });
  geometry.translate(0, 0, bevel - width / 2).rotateX(Math.PI / 2);
  return mesh(parent, geometry, material, [0, side, 0]);
}

function dressOpw(foot, links, { axes, flange }, size, { paint, dark, accent }) {
  const [[a1, b, c1], [, , c2], [a2], [, , c3]] = axes.slice(1, 5).map(({ pose }) => pose[0]);
  const s = (share) => share * size;
  rod(foot, [0, 0, 0], [0, 0, s(0.2)], s(0.44), dark, s(0.37));
  rod(links[0], [0, 0, s(0.2)], [0, 0, s(0.36)], s(0.36), paint);
  casting(links[0], [0, s(0.46)], [a1, c1], [s(0.22), s(0.2)], s(0.36), b, paint);
  hub(links[1], Y, s(0.14), s(0.8), accent);
  for (const side of [-1, 1]) casting(links[1], [0, 0], [0, c2], [s(0.2), s(0.13)], s(0.15), side * s(0.265), paint);
  box(links[1], [s(0.2), s(0.42), 0.45 * c2], paint, [0, 0, 0.5 * c2]);
  hub(links[2], Y, s(0.09), s(0.76), accent);
  casting(links[2], [a2, -s(0.16)], [a2, s(0.2)], [s(0.14), s(0.13)], s(0.34), 0, paint);
  rod(links[2], [a2, 0, -s(0.5)], [a2, 0, -s(0.25)], s(0.11), dark);
  rod(links[3], [0, 0, s(0.25)], [0, 0, c3 - s(0.1)], s(0.135), paint, s(0.09));
  casting(links[3], [0, c3 - s(0.16)], [0, c3], [s(0.07), s(0.085)], s(0.22), 0, paint);
  hub(links[4], Y, s(0.06), s(0.27), accent);
  rod(links[4], [0, 0, 0], [0, 0, 0.85 * flange[0][2]], s(0.08), paint);
  rod(links[5], [0, 0, 0.85 * flange[0][2]], flange[0], s(0.1), dark);
}

function dressTubes(foot, links, { axes, flange }, size, { paint, dark, accent }) {
  rod(foot, [0, 0, 0], [0, 0, 0.06 * size], 0.2 * size, dark);
  [...axes.slice(1).map(({ pose }) => pose[0]), flange[0]].forEach((end, index) => {
    const radius = size * (index < 2 ? 0.13 : 0.095);
    rod(links[index], [0, 0, 0], end, radius, paint);
    if (index) hub(links[index], axes[index].axis, 1.15 * radius, 2.5 * radius, accent);
  });
}

export class Robot {
  constructor(parent, craft, description) {
    this.description = description;
    const { axes, base, flange, mount, kind } = description;
    this.size = vector(axes[2].pose[0]).length() / 1.25;
    this.carriage = group(parent);
    this.foot = group(this.carriage, base);
    let link = this.foot;
    this.links = axes.map(({ pose }) => (link = group(group(link, pose))));
    const face = group(link, flange);
    this.mockup = group(face, mount);
    this.materials = { paint: solid(0xc9d1dc), dark: solid(0x39434f), accent: solid(COLOURS[craft]) };
    (kind === "opw" ? dressOpw : dressTubes)(this.foot, this.links, description, this.size, this.materials);
    if (vector(mount[0]).length()) rod(face, [0, 0, 0], mount[0], 0.05 * this.size, this.materials.dark);
    this.support(parent);
    this.move(description.home, description.rail?.home ?? 0);
  }

  support(parent) {
    const { base, rail } = this.description;
    const [x, y, height] = base[0];
    const [size, steel] = [this.size, solid(0x2b3440)];
    const bed = rail ? Math.min(0.3 * size, Math.max(height, 0.05)) : 0;
    box(this.carriage, [1.05 * size, 1.05 * size, 0.07 * size], this.materials.dark, [x, y, height - 0.035 * size]);
    if (height > bed) box(this.carriage, [0.8 * size, 0.8 * size, height - bed - 0.01], steel, [x, y, (height + bed) / 2 - 0.01]);
    box(this.carriage, [1.5 * size, 1.4 * size, 0.14 * size], this.materials.dark, [x, y, bed + 0.07 * size]);
    if (!rail) return;
    this.railAxis = vector(rail.axis).normalize();
    this.track = group(parent);
    this.track.position.set(x, y, 0);
    this.track.quaternion.setFromUnitVectors(vector([1, 0, 0]), this.railAxis);
    const [low, high] = [rail.travel[0] - 0.9 * size, rail.travel[1] + 0.9 * size];
    for (const side of [-0.5, 0.5]) {
      box(this.track, [high - low, 0.2 * size, 0.7 * bed], steel, [(low + high) / 2, side * size, 0.45 * bed]);
      box(this.track, [high - low, 0.07 * size, 0.2 * bed], solid(0x8d99a8), [(low + high) / 2, side * size, 0.9 * bed]);
    }
    const pitch = Math.max(size, (high - low) / 60);
    for (let at = low + 0.1; at < high; at += pitch) box(this.track, [0.16 * size, 1.6 * size, 0.2 * bed], steel, [at, 0, 0.1 * bed]);
    for (const end of [low, high]) box(this.track, [0.1 * size, 1.3 * size, 1.5 * bed], this.materials.dark, [end, 0, 0.75 * bed]);
  }

  /** Takes joints in radians, as the controller counts them, and the rail in metres. */
  move(joints, rail) {
    this.description.axes.forEach(({ axis, sign, offset }, index) => {
      this.links[index].quaternion.setFromAxisAngle(vector(axis), sign * joints[index] - offset);
    });
    if (this.railAxis) this.carriage.position.copy(this.railAxis).multiplyScalar(rail);
  }

  /** A robot that has not been heard from is drawn faintly, at home. */
  setKnown(known) {
    for (const material of Object.values(this.materials)) {
      if (material.transparent === known) Object.assign(material, { transparent: !known, opacity: known ? 1 : 0.25, needsUpdate: true });
    }
  }
}
