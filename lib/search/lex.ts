import type { Task } from "../expr/task.ts";
import { freeVariables, hasContinuous } from "../problem/problem.ts";
import { chooseKernel, quadraticModelOf, structureOf } from "../relax/choose_kernel.ts";
import { buildEllipsoid } from "../relax/ellipsoid.ts";
import { type Cell, type Explorer, leastBound, takeBest, WHOLE } from "./cells.ts";
import type { Context, Search } from "./context.ts";
import { EllipsoidSweep } from "./ellipsoid_sweep.ts";
import { hasContinuousLifts, settleLiftedLeaf } from "./lifted_leaf.ts";
import { Tree } from "./tree.ts";

/** Method "lex": depth-first sweeps, which now and then turn to the cell with the least bound. */
export class LexSearch implements Search {
  private explorer?: Explorer;
  private isExploring = false;

  constructor(private readonly context: Context, private cells: Cell[] = [WHOLE]) {}

  *run(): Task<void> {
    const { incumbents, trace } = this.context;
    const explorer = this.explorer ??= yield* makeExplorer(this.context);
    while (this.cells.length) {
      const cell = takeBest(this.cells);
      if (cell.bound >= incumbents.cutoff) {
        incumbents.exclude(cell.bound);
        trace.stats.closed++;
        continue;
      }
      this.isExploring = true;
      yield* explorer.explore(
        cell,
        explorer.patience(this.cells.length),
      );
      this.cells = this.frontier();
      this.isExploring = false;
      trace.sample(incumbents.boundWith(this.openBound()));
    }
  }

  get isScouting(): boolean {
    return this.isExploring && Boolean(this.explorer!.isScouting);
  }

  openBound(): number {
    return Math.min(
      leastBound(this.cells),
      this.isExploring ? this.explorer!.leastBound() : Infinity,
    );
  }

  /** Every region that is still to be searched. */
  frontier(): Cell[] {
    const { incumbents } = this.context;
    return this.cells.concat(this.isExploring ? this.explorer!.frontier() : []).filter((cell) => {
      if (cell.bound >= incumbents.cutoff) incumbents.exclude(cell.bound);
      return cell.bound < incumbents.cutoff;
    });
  }

  /** Gives up the regions held, and takes others. The kernel stays warm. */
  replace(cells: Cell[]): void {
    this.cells = cells;
    this.isExploring = false;
  }
}

function* makeExplorer(context: Context): Task<Explorer> {
  const { problem, trace } = context;
  const model = structureOf(problem) === "quadratic" ? yield* quadraticModelOf(problem) : undefined;
  if (model && !problem.rows.length && !hasContinuous(problem) && freeVariables(problem).length) {
    const ellipsoid = yield* buildEllipsoid(problem, model);
    if (ellipsoid) return new EllipsoidSweep(context, ellipsoid);
  }
  const kernel = yield* chooseKernel(problem, trace.stats, model);
  yield;
  if (!hasContinuousLifts(problem)) return new Tree(context, kernel);
  return new Tree(
    context,
    kernel,
    (box, x) => settleLiftedLeaf(context, box, x, (side) => new LexSearch(side)),
  );
}
