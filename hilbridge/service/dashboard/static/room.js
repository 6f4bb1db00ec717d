// The bodies that the guard keeps apart: obstacles, and the hulls of rails, pedestals and links.

import * as THREE from "./vendor/three/three.module.min.js";
import { box, mesh, outline, place, sheer } from "./shapes.js";

const OBSTACLE = 0xc2707a;

/** See-through, so that a wall never hides the robots. */
export function addObstacle(parent, { pose, size }) {
  return outline(place(box(parent, size, sheer(OBSTACLE, 0.07)), pose), OBSTACLE, 0.6);
}

export function addHull(parent, { points, faces }, material) {
  const geometry = new THREE.BufferGeometry().setAttribute("position", new THREE.Float32BufferAttribute(points, 3)).setIndex(faces);
  return mesh(parent, geometry, Object.assign(material, { side: THREE.DoubleSide, flatShading: true }));
}

/** The part of a spacecraft's box, of edges `size`, that lies within a stand-in's span. */
export function builtPart(span, size) {
  const ends = span.map(([low, high], axis) => [Math.max(low, -size[axis] / 2), Math.min(high, size[axis] / 2)]);
  if (ends.some(([low, high]) => low >= high)) return null;
  return { centre: ends.map(([low, high]) => (low + high) / 2), size: ends.map(([low, high]) => high - low) };
}
