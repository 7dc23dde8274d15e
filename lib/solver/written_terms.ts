/** Carries points, bounds and checkpoints between a model as written and its centred form, which is the one solved. */
import type { Point } from "../incumbents/pool.ts";
import type { Formulation } from "../problem/problem.ts";
import { Postsolve } from "../presolve/pipeline/postsolve.ts";
import {
  centredPoint,
  type Centring,
  centringOf,
  uncentredPoint,
} from "../presolve/coordinates/centring.ts";
import type { SavedSearch } from "./checkpoint/checkpoint.ts";

/** Objectives and bounds lack their constants. With no centring, nothing changes. */
export class WrittenTerms {
  private readonly centring?: Centring;
  /** What the centring has moved into the objective's constant. */
  private readonly shift: number;
  private readonly known = new WeakMap<Point, Point>();

  constructor(private readonly centred: Formulation) {
    this.centring = centringOf(centred);
    this.shift = centred.objective.constant -
      (this.centring?.written ?? centred).objective.constant;
  }

  readonly point = (point: Point): Point => {
    if (!this.centring) return point;
    if (!this.known.has(point)) {
      const values = uncentredPoint(point.values, this.centring);
      this.known.set(point, {
        objective: new Postsolve(this.centred).writtenChecker.value(values),
        values,
      });
    }
    return this.known.get(point)!;
  };

  readonly bound = (bound: number): number => bound + this.shift;

  centredBound(bound: number): number {
    return bound - this.shift;
  }

  centredValues(values: Float64Array): Float64Array {
    return this.centring ? centredPoint(values, this.centring) : values;
  }

  /** Its points must be written ones already. */
  search(saved: SavedSearch): SavedSearch {
    return this.moved(saved, 1);
  }

  centredSearch(saved: SavedSearch): SavedSearch {
    if (!this.centring) return saved;
    const points = saved.points.map((values) =>
      Array.from(this.centredValues(Float64Array.from(values)))
    );
    // A checkpoint that does not name its derived variables has those of a model that was not centred.
    return { ...this.moved(saved, -1), points, derived: saved.derived ?? (() => "") };
  }

  private moved(saved: SavedSearch, way: number): SavedSearch {
    if (!this.centring) return saved;
    const { shift, centring: { origins } } = this;
    return {
      ...saved,
      closedBound: saved.closedBound + way * shift,
      unresolvedBound: saved.unresolvedBound + way * shift,
      open: saved.open?.map(({ bound, limits }) => ({
        bound: bound + way * shift,
        limits: limits.map((entry, k) =>
          k % 3 ? entry + way * (origins.get(limits[k - k % 3]) ?? 0) : entry
        ),
      })),
    };
  }
}
