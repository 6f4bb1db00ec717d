// A 3D canvas with a camera that follows what matters. Drag turns, the wheel zooms, a double
// click goes back.

import * as THREE from "./vendor/three/three.module.min.js";
import { el } from "./dom.js";

const Z = new THREE.Vector3(0, 0, 1);

export class Stage {
  constructor(figure, azimuth, elevation) {
    this.figure = figure;
    this.caption = figure.querySelector("figcaption span");
    this.renderer = new THREE.WebGLRenderer({ antialias: true });
    this.renderer.setPixelRatio(Math.min(devicePixelRatio, 2));
    this.camera = new THREE.PerspectiveCamera(26, 1, 0.1, 1000);
    this.scene = new THREE.Scene();
    this.home = { azimuth, elevation, zoom: 1 };
    this.view = { ...this.home };
    this.centre = new THREE.Vector3();
    this.distance = 0;
    this.tags = [];
    this.dirty = true;
    figure.prepend(this.renderer.domElement);
    new ResizeObserver(() => this.resize()).observe(figure);
    this.listen(this.renderer.domElement);
  }

  resize() {
    const { clientWidth: width, clientHeight: height } = this.figure;
    this.size = { width, height };
    this.renderer.setSize(width, height, false);
    this.camera.aspect = width / Math.max(height, 1);
    this.dirty = true;
  }

  listen(canvas) {
    const change = (values) => {
      Object.assign(this.view, values);
      this.dirty = true;
    };
    canvas.onpointerdown = ({ pointerId }) => canvas.setPointerCapture(pointerId);
    canvas.onpointermove = ({ buttons, movementX, movementY }) => {
      const elevation = THREE.MathUtils.clamp(this.view.elevation + 0.006 * movementY, -1.5, 1.5);
      if (buttons) change({ azimuth: this.view.azimuth - 0.006 * movementX, elevation });
    };
    canvas.ondblclick = () => change(this.home);
    const zoom = (event) => {
      event.preventDefault();
      change({ zoom: THREE.MathUtils.clamp(this.view.zoom * 1.1 ** Math.sign(event.deltaY), 0.1, 8) });
    };
    canvas.addEventListener("wheel", zoom, { passive: false });
  }

  /** Frees what is shown, and returns a new, empty root. */
  clear() {
    this.root?.removeFromParent().traverse((part) => {
      part.geometry?.dispose();
      part.material?.dispose();
    });
    this.tags.splice(0).forEach(({ label }) => label.remove());
    this.root = new THREE.Group();
    this.scene.add(this.root);
    this.distance = 0;
    this.dirty = true;
    return this.root;
  }

  /** Pins a label to an object, `lift` metres above it and `drop` pixels below that. */
  tag(text, className, object, lift = 0, drop = 0) {
    const label = el("div", `tag ${className}`, text);
    this.figure.append(label);
    this.tags.push({ label, object, lift, drop });
  }

  /** Glides to where all of the spheres `[centre, radius]` are in the picture. */
  frame(spheres, seconds) {
    const { azimuth, elevation, zoom } = this.view;
    const back = new THREE.Vector3(Math.cos(azimuth), Math.sin(azimuth), Math.tan(elevation)).normalize();
    const right = Z.clone().cross(back).normalize();
    const up = back.clone().cross(right);
    const box = new THREE.Box3();
    for (const [at, radius] of spheres) box.union(new THREE.Box3(at.clone(), at.clone()).expandByScalar(radius));
    const centre = box.getCenter(new THREE.Vector3());
    const slope = Math.tan(THREE.MathUtils.degToRad(this.camera.fov / 2));
    const needed = spheres.map(([at, radius]) => {
      const offset = at.clone().sub(centre);
      const across = (Math.abs(offset.dot(right)) + radius) / this.camera.aspect;
      return offset.dot(back) + Math.max(across, Math.abs(offset.dot(up)) + radius) / slope;
    });
    const distance = 1.1 * zoom * Math.max(...needed);
    const share = this.distance ? 1 - Math.exp(-5 * seconds) : 1;
    this.dirty = centre.distanceTo(this.centre) + Math.abs(distance - this.distance) > 2e-3 * distance;
    this.centre.lerp(centre, share);
    this.distance += share * (distance - this.distance);
    Object.assign(this.camera, { up: Z, near: this.distance / 50, far: this.distance * 100 });
    this.camera.position.copy(this.centre).addScaledVector(back, this.distance);
    this.camera.lookAt(this.centre);
    this.camera.updateProjectionMatrix();
  }

  draw() {
    this.renderer.render(this.scene, this.camera);
    const { width, height } = this.size;
    for (const { label, object, lift, drop } of this.tags) {
      const at = object.getWorldPosition(new THREE.Vector3()).addScaledVector(Z, lift).project(this.camera);
      label.hidden = !(Math.abs(at.x) < 0.96 && Math.abs(at.y) < 0.96 && at.z < 1);
      label.style.transform = `translate(${((1 + at.x) * width) / 2}px, ${((1 - at.y) * height) / 2 + drop}px) translate(-50%, -50%)`;
    }
  }
}
