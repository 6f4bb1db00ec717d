// What is being simulated: both spacecraft in the scenario frame, with their tracks.

import * as THREE from "./vendor/three/three.module.min.js";
import { Craft, addContactPart } from "./craft.js";
import { el, fixed, setText } from "./dom.js";
import { COLOURS, group, lines, mesh, place, vector, worldPosition } from "./shapes.js";
import { Stage } from "./stage.js";

const CRAFTS = ["chaser", "target"];
const EARTH_RADIUS_KM = 6378.137;
const TRACK_POINTS = 400;
const RADIAL_UP = new THREE.Quaternion(-0.5, -0.5, -0.5, 0.5); // Scenario x to z, y to x, z to y.

// A backdrop by the direction of view: the Earth's limb at its true angle below the horizontal.
const SKY = {
  vertexShader: `varying vec3 ray;
    void main() { ray = position; gl_Position = projectionMatrix * modelViewMatrix * vec4(position, 1.0); }`,
  fragmentShader: `varying vec3 ray; uniform float limb;
    void main() {
      float depth = limb - acos(-normalize(ray).z);
      vec3 space = vec3(0.02, 0.028, 0.048) + vec3(0.16, 0.36, 0.72) * exp(min(depth, 0.0) * 55.0);
      vec3 ground = mix(vec3(0.035, 0.09, 0.19), vec3(0.2, 0.42, 0.76), exp(-max(depth, 0.0) * 16.0));
      gl_FragColor = vec4(depth < 0.0 ? space : ground, 1.0);
    }`,
};

function addStars(sky, limb) {
  const points = [];
  for (let index = 1; index <= 4000; index++) {
    const scatter = (seed) => Math.abs(Math.sin(index * seed) * 43758.5453) % 1;
    const [z, angle] = [2 * scatter(12.9898) - 1, 2 * Math.PI * scatter(78.233)];
    const across = Math.sqrt(1 - z * z);
    if (Math.acos(-z) > limb + 0.04) points.push(vector([across * Math.cos(angle), across * Math.sin(angle), z]).multiplyScalar(0.9));
  }
  const material = new THREE.PointsMaterial({ color: 0x66748a, size: 1.3, sizeAttenuation: false });
  sky.add(new THREE.Points(new THREE.BufferGeometry().setFromPoints(points), material));
}

export class OrbitView extends Stage {
  constructor(figure) {
    super(figure, -1.05, 0.33);
    this.heading = figure.querySelector("h2");
    const glow = new THREE.HemisphereLight(0x8494ad, 0x3560a0, 1.1);
    glow.position.set(0, 0, 1);
    this.sun = new THREE.DirectionalLight(0xfff6e6, 2.3);
    this.scene.add(glow, this.sun);
    this.notice = figure.appendChild(el("p"));
  }

  build({ plan }) {
    const root = this.clear();
    const flight = (this.flight = plan?.flight);
    const altitude = flight?.altitude_km;
    setText(this.notice, flight ? "" : "No plan is loaded.");
    setText(this.heading, !flight ? "Orbit" : altitude ? `Orbit, ${altitude} km` : "Free space");
    const limb = altitude ? Math.asin(EARTH_RADIUS_KM / (EARTH_RADIUS_KM + altitude)) : -1;
    this.sky = group(root);
    const backdrop = new THREE.ShaderMaterial({ ...SKY, uniforms: { limb: { value: limb } }, side: THREE.BackSide, depthWrite: false });
    mesh(this.sky, new THREE.SphereGeometry(1, 16, 12), backdrop).renderOrder = -1;
    addStars(this.sky, limb);
    this.crafts = [];
    if (!flight) return;
    this.world = group(root);
    if (altitude) this.world.quaternion.copy(RADIAL_UP);
    this.crafts = CRAFTS.map((name) => this.addCraft(name, flight));
    this.addAxes();
    this.home.azimuth = this.view.azimuth = this.bestAzimuth();
  }

  /** From the side, with the chaser on the left as in the lab, unless its bus would hide an arm. */
  bestAzimuth() {
    const [chaser, target] = this.crafts.map(({ craft }) => craft);
    const origin = worldPosition(chaser.root);
    const ahead = worldPosition(target.root).sub(origin);
    const arm = chaser.joints.length ? worldPosition(chaser.joints[0].frame).sub(origin) : vector([0, 0, 0]);
    const behind = arm.normalize().dot(vector([-ahead.y, ahead.x, 0]).normalize()) > 0.5;
    return Math.atan2(ahead.y, ahead.x) + (behind ? 1 : -1) * (this.flight.contact ? 1.4 : behind ? 0.7 : 0.95);
  }

  addCraft(name, { crafts, contact }) {
    const craft = new Craft(this.world, name, crafts[name]);
    if (contact) addContactPart((name === "chaser" && craft.tips[contact.arm]) || craft.root, name, contact, craft.size);
    const radius = 0.5 * vector(craft.size).length();
    const side = name === "chaser" ? 1 : -1; // So that the labels stay apart when the two are near.
    this.tag(name, name, craft.root, side * 0.85 * craft.size.toSorted((a, b) => a - b)[1], -side * 9);
    const points = new THREE.BufferAttribute(new Float32Array(3 * TRACK_POINTS), 3);
    const track = new THREE.Line(new THREE.BufferGeometry().setAttribute("position", points), new THREE.LineBasicMaterial({ color: COLOURS[name] }));
    track.frustumCulled = false;
    this.world.add(track);
    return { name, craft, radius, track };
  }

  addAxes() {
    this.axes = group(this.root);
    this.axes.quaternion.copy(this.world.quaternion);
    [..."xyz"].forEach((label, axis) => {
      const end = (length) => [0, 1, 2].map((index) => (index === axis ? length : 0));
      lines(this.axes, [[0, 0, 0], end(1)], 0xb4c0d0, 0.8);
      this.tag(label, "mark", group(this.axes, [end(1.3), [1, 0, 0, 0]]));
    });
  }

  drawTrack({ name, track }, rows) {
    const points = track.geometry.attributes.position;
    const columns = [..."xyz"].map((axis) => rows.columns[rows.index.get(`${name}.position.${axis}`)]);
    const count = Math.min(rows.length, TRACK_POINTS);
    for (let index = 0; index < count; index++) {
      const row = Math.round((index * (rows.length - 1)) / Math.max(1, count - 1));
      points.setXYZ(index, ...columns.map((column) => column[row]));
    }
    points.needsUpdate = true;
    track.geometry.setDrawRange(0, count);
  }

  update({ rows }, seconds) {
    const spheres = this.crafts.flatMap((one) => {
      const pose = rows.pose(one.name);
      if (pose) place(one.craft.root, pose);
      one.craft.bend(rows);
      this.drawTrack(one, rows);
      return [[worldPosition(one.craft.root), 1.1 * one.radius], ...one.craft.ends.map((end) => [worldPosition(end), 1])];
    });
    const [chaser, target] = this.crafts.map(({ craft }) => craft.root.position);
    setText(this.caption, chaser ? `range ${fixed(chaser.distanceTo(target), 3, " m")}` : "");
    this.frame(spheres.length ? spheres : [[vector([0, 0, 0]), 1]], seconds);
    this.camera.updateMatrixWorld();
    this.sun.position.set(Math.cos(this.home.azimuth + 0.5), Math.sin(this.home.azimuth + 0.5), 1.3);
    this.sky.position.copy(this.camera.position);
    this.sky.scale.setScalar(50 * this.distance);
    if (chaser) {
      const { width, height } = this.size;
      this.axes.position.set(-1 + 96 / width, -1 + 76 / height, 0).unproject(this.camera);
      this.axes.scale.setScalar((13 * this.axes.position.distanceTo(this.camera.position)) / height);
    }
    this.draw();
  }
}
