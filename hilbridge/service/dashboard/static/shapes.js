// Building blocks of the 3D views. Poses are [position, quaternion w x y z], and z is up.

import * as THREE from "./vendor/three/three.module.min.js";

export const COLOURS = { chaser: 0xe0b15c, target: 0x6cb2f5, ghost: 0x5cc8e8 };

export const vector = (values) => new THREE.Vector3(...values);
export const worldPosition = (object) => object.getWorldPosition(new THREE.Vector3());
export const solid = (color, more) => new THREE.MeshStandardMaterial({ color, roughness: 0.55, metalness: 0.1, ...more });
export const sheer = (color, opacity) => solid(color, { transparent: true, opacity, depthWrite: false });

export function place(object, [position, [w, x, y, z]]) {
  object.position.fromArray(position);
  object.quaternion.set(x, y, z, w);
  return object;
}

export function group(parent, pose) {
  const made = new THREE.Group();
  parent.add(made);
  return pose ? place(made, pose) : made;
}

export function mesh(parent, geometry, material, at = [0, 0, 0]) {
  const made = new THREE.Mesh(geometry, material);
  made.position.fromArray(at);
  made.castShadow = material.depthWrite;
  parent.add(made);
  return made;
}

export const box = (parent, size, material, at) => mesh(parent, new THREE.BoxGeometry(...size), material, at);
export const ball = (parent, radius, material, at) => mesh(parent, new THREE.SphereGeometry(radius, 16, 12), material, at);

/** A cylinder or a cone between two points. */
export function rod(parent, from, to, radius, material, endRadius = radius, open = false) {
  const along = vector(to).sub(vector(from));
  const geometry = new THREE.CylinderGeometry(endRadius, radius, along.length(), 24, 1, open);
  const made = mesh(parent, geometry, material, vector(from).addScaledVector(along, 0.5).toArray());
  made.quaternion.setFromUnitVectors(new THREE.Vector3(0, 1, 0), along.normalize());
  return made;
}

/** A cylinder about an axis through the origin. */
export function hub(parent, axis, radius, length, material) {
  const end = (side) => axis.map((part) => (side * part * length) / 2);
  return rod(parent, end(-1), end(1), radius, material);
}

export function outline(of, color, opacity) {
  const material = new THREE.LineBasicMaterial({ color, transparent: true, opacity });
  of.add(new THREE.LineSegments(new THREE.EdgesGeometry(of.geometry, 30), material));
  return of;
}

export function lines(parent, points, color, opacity = 1) {
  const geometry = new THREE.BufferGeometry().setFromPoints(points.map(vector));
  const made = new THREE.LineSegments(geometry, new THREE.LineBasicMaterial({ color, transparent: true, opacity }));
  parent.add(made);
  return made;
}
