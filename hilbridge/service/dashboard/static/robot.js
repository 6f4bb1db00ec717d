// A lab robot on its pedestal or rail. Its joints are true. Its links are the hulls of its URDF,
// or else only a likeness.

import * as THREE from "./vendor/three/three.module.min.js";
import { addHull } from "./room.js";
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
  const [[a1, b, c1], [, , c2], [a2, , c3]] = axes.slice(1, 4).map(({ pose }) => pose[0]);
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
  rod(links[3], [0, 0, s(0.25) - c3], [0, 0, -s(0.1)], s(0.135), paint, s(0.09));
  casting(links[3], [0, -s(0.16)], [0, 0], [s(0.07), s(0.085)], s(0.22), 0, paint);
  hub(links[4], Y, s(0.06), s(0.27), accent);
  rod(links[4], [0, 0, 0], [0, 0, 0.85 * flange[0][2]], s(0.08), paint);
  rod(links[5], [0, 0, 0.85 * flange[0][2]], flange[0], s(0.1), dark);
}

function dressTubes(foot, links, { axes, flange }, size, { paint, dark, accent }) {
  rod(foot, [0, 0, 0], [0, 0, 0.06 * size], 0.2 * size, dark);
  [...axes.slice(1).map(({ pose }) => pose[0]), flange[0]].forEach((end, index) => {
    const radius = size * (index < 2 ? 0.13 : 0.095);
    // The way to axis 5 runs along axis 4, and then along axis 5.
    const bend = index === 3 ? [0, end[1], 0] : end;
    for (const [from, to] of [[[0, 0, 0], bend], [bend, end]]) {
      if (vector(from).distanceTo(vector(to))) rod(links[index], from, to, radius, paint);
    }
    if (index) hub(links[index], axes[index].axis, 1.15 * radius, 2.5 * radius, accent);
  });
}

export class Robot {
  constructor(parent, craft, description) {
    this.description = description;
    const { axes, base, flange, mount, kind, solids } = description;
    this.size = vector(axes[2].pose[0]).length() / 1.25 || 1;
    this.carriage = group(parent);
    this.foot = group(this.carriage, base);
    let link = this.foot;
    this.links = axes.map(({ pose }) => (link = group(group(link, pose))));
    const face = group(link, flange);
    this.mockup = group(face, mount);
    this.materials = { paint: solid(0xc9d1dc), dark: solid(0x39434f), accent: solid(COLOURS[craft]) };
    if (kind !== "fixed" && !solids.some((each) => each.kind === "link")) {
      (kind === "opw" ? dressOpw : dressTubes)(this.foot, this.links, description, this.size, this.materials);
    }
    if (vector(mount[0]).length()) rod(face, [0, 0, 0], mount[0], 0.05 * this.size, this.materials.dark);
    for (const each of solids) {
      const frame = [parent, this.foot, ...this.links][each.link + 1];
      if (each.kind === "link") addHull(frame, each, each.link % 2 ? this.materials.accent : this.materials.paint);
      else addHull(frame, each, solid(each.kind === "rail" ? 0x46525f : 0x2b3440));
    }
    if (description.rail) this.addTrack(parent);
    this.move(description.home, description.rail?.home ?? 0);
  }

  /** The frame in which the rail's travel is marked: along x, at the height of its steel. */
  addTrack(parent) {
    const { base, rail, solids } = this.description;
    const heights = solids.filter((each) => each.kind === "rail").flatMap(({ points }) => points.filter((_, index) => index % 3 === 2));
    this.railAxis = vector(rail.axis).normalize();
    this.track = group(parent);
    this.track.position.set(base[0][0], base[0][1], Math.min(base[0][2], ...heights));
    this.track.quaternion.setFromUnitVectors(vector([1, 0, 0]), this.railAxis);
  }

  /** Takes joints in radians, as the controller counts them, and the rail in metres. */
  move(joints, rail) {
    if (this.description.kind === "fixed") return;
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
