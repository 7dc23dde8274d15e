import { Certificate, STRAY } from "../certificate.ts";
import type { Vertex } from "./vertex.ts";

/** The certificate of a simplex vertex. It mends the multipliers where they lose too much. */
export class LpCertificate extends Certificate {
  /** The vertex's objective, and the share by which the last bound fell short of it. */
  objective = 0;
  loss = 0;

  constructor(private readonly vertex: Vertex, plainColumns: number) {
    super(vertex.size, plainColumns);
  }

  bound(mayMend: boolean): number {
    let bound = this.assess();
    if (!mayMend || this.loss <= 1e-11) return bound;
    this.refineDuals();
    bound = this.assess();
    if (bound > -Infinity) return bound;
    const { duals } = this.vertex;
    const least = STRAY * duals.reduce((most, dual) => Math.max(most, Math.abs(dual)), 0);
    duals.forEach((dual, slot) => duals[slot] = Math.abs(dual) < least ? 0 : dual);
    return this.assess();
  }

  /** Whether the item last expressed, which cannot move in `direction`, proves the LP infeasible. */
  isEmpty(item: number, direction: number): boolean {
    const { size, rows, z, items, support, supportCount, rates, lower, upper } = this.vertex;
    this.clear();
    if (item >= size) this.addRow(rows, item - size, direction, z);
    for (let k = 0; k < supportCount; k++) {
      const slot = support[k];
      if (items[slot] >= size) this.addRow(rows, items[slot] - size, -direction * rates[slot], z);
    }
    return this.provesEmpty(z, lower, upper);
  }

  private assess(): number {
    const { z, lower, upper } = this.vertex;
    this.build();
    const bound = this.minimum(z, lower, upper);
    this.loss = (this.objective - bound) / (this.magnitude + 0.01);
    return bound;
  }

  private build(): void {
    const { size, cost, z, items, duals, rows } = this.vertex;
    this.begin();
    for (let j = 0; j < size; j++) {
      this.sizes[j] = Math.abs(this.slopes[j] = cost[j]);
      this.value += cost[j] * z[j];
      this.magnitude += Math.abs(cost[j] * z[j]);
    }
    this.objective = this.value;
    for (let slot = 0; slot < size; slot++) {
      if (items[slot] >= size) this.addRow(rows, items[slot] - size, duals[slot], z);
    }
  }

  /** One step of iterative refinement, from the slopes that are left in loose columns. */
  private refineDuals(): void {
    const { vertex, slopes, sizes } = this;
    const { size, items, rates, duals } = vertex;
    this.build();
    rates.fill(0);
    for (let j = 0; j < size; j++) {
      if (Math.abs(slopes[j]) > 1e-15 * sizes[j]) vertex.accumulate(j, slopes[j]);
    }
    for (let slot = 0; slot < size; slot++) {
      if (items[slot] < size) vertex.setDual(slot, rates[slot], 1e-10 * sizes[items[slot]]);
      else vertex.setDual(slot, duals[slot] + rates[slot], 1e-10 * Math.abs(duals[slot]));
    }
  }
}
