// The lab: room, robots and mock-ups as measured, and as ghosts what only the simulation has.

import * as THREE from "./vendor/three/three.module.min.js";
import { Craft, UNKNOWN_SIZE, addContactPart } from "./craft.js";
import { el, fixed, setText } from "./dom.js";
import { Robot } from "./robot.js";
import { addObstacle, builtPart } from "./room.js";
import { COLOURS, box, group, lines, mesh, outline, place, sheer, solid, vector, worldPosition } from "./shapes.js";
import { Stage } from "./stage.js";

const BACKGROUND = 0x0f141c;
const CRAFTS = ["chaser", "target"];

export class LabView extends Stage {
  constructor(figure) {
    super(figure, -1.3, 0.24);
    this.renderer.shadowMap.enabled = true;
    this.scene.background = new THREE.Color(BACKGROUND);
    this.scene.fog = new THREE.Fog(BACKGROUND);
    const sky = new THREE.HemisphereLight(0xdfeaff, 0x1a2029, 1.3);
    sky.position.set(0, 0, 1);
    this.lamp = new THREE.DirectionalLight(0xffffff, 2.2);
    this.lamp.castShadow = true;
    this.lamp.shadow.mapSize.set(1024, 1024);
    this.scene.add(sky, this.lamp, this.lamp.target);
    this.notice = figure.appendChild(el("p"));
  }

  build({ lab, plan }) {
    const root = this.clear();
    setText(this.notice, lab ? "" : "There are no robots.");
    this.idle = Boolean(plan) && !plan.robots;
    this.robots = lab && CRAFTS.map((craft) => new Robot(root, craft, lab.robots[craft]));
    this.ghosts = [];
    if (!lab) return;
    this.floor = lab.floor;
    this.addFloor(root);
    for (const obstacle of lab.obstacles) {
      const body = addObstacle(root, obstacle);
      if (obstacle.name) this.tag(obstacle.name, "mark", body);
    }
    const flight = plan?.robots ? plan.flight : null;
    this.radii = this.robots.map((robot, index) => {
      const craft = CRAFTS[index];
      const atTip = craft === "chaser" && Boolean(flight?.contact?.arm);
      const radius = this.addMockup(robot, craft, flight, atTip, lab.length_scale);
      this.tag(craft, craft, robot.foot, -0.5 * robot.size);
      if (flight) {
        const carrier = group(robot.mockup);
        carrier.scale.setScalar(lab.length_scale);
        const ghost = new Craft(carrier, craft, flight.crafts[craft], { ghost: true, withoutBus: !atTip });
        this.ghosts.push([ghost, atTip && ghost.tips[flight.contact.arm]]);
      }
      return radius;
    });
  }

  addFloor(root) {
    const middle = worldPosition(this.robots[1].foot).round();
    const floor = mesh(root, new THREE.PlaneGeometry(400, 400), new THREE.ShadowMaterial({ opacity: 0.4, depthWrite: false }), [middle.x, middle.y, this.floor]);
    floor.receiveShadow = true;
    const grid = [];
    // In short pieces: some rasterisers drop a line that ends behind the camera.
    for (let u = -50; u <= 30; u++) {
      for (let v = -30; v <= 30; v += 5) grid.push([u, v, 0], [u, v + 5, 0]);
      if (u % 5 === 0) for (let v = -30; v <= 30; v++) grid.push([u, v, 0], [u + 5, v, 0]);
    }
    lines(root, grid, 0x222c38).position.set(middle.x, middle.y, this.floor);
    for (const { track, description, size } of this.robots.filter((robot) => robot.track)) {
      const [low, high] = description.rail.travel;
      const pitch = Math.max(1, 10 ** Math.ceil(Math.log10((high - low) / 100)));
      for (let at = Math.ceil(low / pitch) * pitch; at <= high; at += pitch) {
        const mark = group(track);
        mark.position.set(at, -1.15 * size, 0);
        if ((at / pitch) % (high - low > 12 ? 5 : 1) === 0) this.tag(`${at} m`, "mark", mark);
      }
    }
  }

  addMockup(robot, craft, flight, atTip, scale) {
    const size = flight?.crafts[craft].size ?? UNKNOWN_SIZE;
    const whole = [{ pose: [[0, 0, 0], [1, 0, 0, 0]], size: size.map((edge) => edge * scale) }];
    const shapes = robot.description.shapes.length ? robot.description.shapes : flight && !atTip ? whole : [];
    const span = robot.description.stand_in;
    for (const shape of shapes) {
      const body = outline(place(box(robot.mockup, shape.size, sheer(COLOURS[craft], span ? 0.12 : 0.3)), shape.pose), COLOURS[craft], span ? 0.6 : 0.95);
      body.castShadow = !span;
    }
    const built = span && shapes.length && builtPart(span, shapes[0].size);
    if (built) box(robot.mockup, built.size, solid(COLOURS[craft]), built.centre);
    if (flight?.contact) {
      const scaled = group(robot.mockup);
      scaled.scale.setScalar(scale);
      addContactPart(scaled, craft, flight.contact, size);
    }
    return Math.max(0.3 * robot.size, ...shapes.map((shape) => vector(shape.pose[0]).length() + 0.4 * vector(shape.size).length()));
  }

  update({ rows, status }, seconds) {
    if (!this.robots) return void (this.dirty = false), this.draw();
    const inSession = status?.phase === "session";
    const spheres = [];
    const captions = [];
    this.robots.forEach((robot, index) => {
      const name = `robot.${CRAFTS[index]}.measured`;
      const fresh = inSession && rows.values(`${name}.joint`, "123456");
      const known = fresh && fresh.some(Boolean) ? { joints: fresh, rail: rows.value(`${name}.rail`) } : status?.robots[CRAFTS[index]];
      if (known) robot.move(known.joints, known.rail);
      if (robot.track) captions.push(`rail ${fixed(known?.rail, 3, " m")}`);
      robot.setKnown(Boolean(known));
      const foot = worldPosition(robot.foot);
      spheres.push([foot.setZ(Math.min(foot.z, this.floor + 0.4 * robot.size)), 0.75 * robot.size], [worldPosition(robot.links[2]), 0.5 * robot.size]);
      spheres.push([worldPosition(robot.mockup), this.radii[index]]);
    });
    for (const [ghost, tip] of this.ghosts) {
      ghost.bend(rows);
      this.anchor(ghost, tip);
      spheres.push(...Object.values(ghost.tips).map((end) => [worldPosition(end), 0.2]));
    }
    setText(this.caption, this.idle ? "not used by this plan" : captions.join("   "));
    this.frame(spheres, seconds);
    this.light();
    this.draw();
  }

  /** Puts the ghost's bus on the mock-up's frame; or its tip, if the robot plays that. */
  anchor(ghost, tip) {
    place(ghost.root, [[0, 0, 0], [1, 0, 0, 0]]);
    if (!tip) return;
    tip.updateWorldMatrix(true, false);
    const busInTip = tip.matrixWorld.clone().invert().multiply(ghost.root.matrixWorld);
    busInTip.decompose(ghost.root.position, ghost.root.quaternion, new THREE.Vector3());
  }

  light() {
    const reach = 0.6 * this.distance;
    Object.assign(this.scene.fog, { near: 1.1 * this.distance, far: 2.6 * this.distance });
    this.lamp.target.position.copy(this.centre);
    this.lamp.position.set(0.25, -0.45, 1).multiplyScalar(reach).add(this.centre);
    Object.assign(this.lamp.shadow.camera, { left: -reach, right: reach, top: reach, bottom: -reach, far: 3 * reach }).updateProjectionMatrix();
  }
}
