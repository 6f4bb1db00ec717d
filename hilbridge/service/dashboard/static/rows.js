// A session's rows. When they fill the store, the older half is thinned out.

const CAPACITY = 20000;

export class Rows {
  constructor(plan) {
    this.signals = (plan?.signals ?? []).map(([name, unit, meaning]) => ({ name, unit, meaning }));
    this.index = new Map(this.signals.map(({ name }, column) => [name, column]));
    this.times = new Float64Array(CAPACITY);
    this.columns = this.signals.map(() => new Float32Array(CAPACITY));
    this.length = 0;
    this.newest = null;
    this.version = 0;
    /** Each second's latest finish, lateness plus compute time, as a share of the period. */
    this.finishes = [];
    this.period = plan?.period;
  }

  add(doubles) {
    const width = this.signals.length;
    if (!width || doubles.length % width) return;
    const [time, step] = [this.index.get("t"), this.index.get("step")];
    for (let start = 0; start < doubles.length; start += width) {
      const row = (this.newest = doubles.subarray(start, start + width));
      this.noteFinish(row);
      if (row[step] < 1 || row[time] <= this.times[this.length - 1]) continue;
      if (this.length === CAPACITY) this.thinOut();
      this.times[this.length] = row[time];
      for (let column = 0; column < width; column++) this.columns[column][this.length] = row[column];
      this.length++;
      this.version++;
    }
  }

  noteFinish(row) {
    const second = Math.floor(row[this.index.get("loop.cycle")] * this.period);
    if (this.finishes.at(-1)?.second !== second) this.finishes = [...this.finishes.slice(-59), { second, share: 0 }];
    const last = this.finishes.at(-1);
    last.share = Math.max(last.share, (row.at(-2) + row.at(-1)) / this.period);
  }

  thinOut() {
    // Evenly in time, so that the start of a long session does not fade away.
    const half = CAPACITY / 2;
    const spacing = (this.times[half] - this.times[0]) / (half / 2);
    const kept = [0];
    for (let row = 1; row < half; row++) {
      const slot = (at) => Math.floor(this.times[at] / spacing);
      if (slot(row) !== slot(kept.at(-1))) kept.push(row);
    }
    for (const values of [this.times, ...this.columns]) {
      kept.forEach((from, to) => (values[to] = values[from]));
      values.copyWithin(kept.length, half);
    }
    this.length = kept.length + half;
  }

  /** Returns the first row at or after a time. */
  find(time) {
    let [low, high] = [0, this.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.times[middle] < time) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  value(name) {
    return this.newest?.[this.index.get(name)] ?? NaN;
  }

  /** Returns the newest values of `group.part`, or null unless all are finite. */
  values(group, parts) {
    const found = [...parts].map((part) => this.value(`${group}.${part}`));
    return found.every(Number.isFinite) ? found : null;
  }

  pose(group) {
    const pose = [this.values(`${group}.position`, "xyz"), this.values(`${group}.quaternion`, "wxyz")];
    return pose.includes(null) ? null : pose;
  }
}
