/** Runs through the indexes of `term for i in range if test`, and foresees what they will cost. */
import { ModelError, show } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { seededRandom } from "../../base/random.ts";
import { cancels, constant } from "../graph/affine.ts";
import { CONNECTIVES, IMPLIES, printSyntax, type Syntax } from "../syntax/syntax.ts";
import { isSketching } from "../values/sketch.ts";
import { describeShape, isVector, itemAt, toNumber, type Value } from "../values/tensor.ts";
import { type Budget, COMBINATIONS, MEASURES, MOST } from "./budget.ts";
import type { Scope } from "./scope.ts";

export type ForSyntax = Extract<Syntax, { kind: "for" }>;

/** Numbers that are made only when they are asked for. */
export interface Range {
  readonly length: number;
  at(k: number): number;
}

/** What clauses ask of the lowering. */
interface Host {
  valueOf(syntax: Syntax): Value;
  rangeOf(items: Syntax[]): Range;
  /** Does some work, and leaves nothing of it behind. */
  rehearse(work: () => void): void;
}

/** An index that is running through its range. */
interface Loop {
  readonly length: number;
  position: number;
  /** Makes the term at a position, and keeps nothing. */
  probe(position: number): void;
}

/** Efforts: that before the first forecast, and that of a loop's probes if it seems to fit, and if not. */
const [FIRST_FORECAST, BRIEF_LOOK, CLOSE_LOOK] = [30_000, 2000, 60_000];
/** A forecast is lowered by this many standard errors, and from fewer probes than this, to where it is wrong at these odds. */
const [CAUTION, FEW_PROBES, ODDS] = [3, 6, 1e-3];

/** An error that already says at which indexes it arose, or that holds for all. */
class IndexedError extends ModelError {}

export class Clauses {
  /** How many clauses are open. */
  depth = 0;
  private readonly loops: Loop[] = [];
  private nextForecast = FIRST_FORECAST;
  /** Set while one index at random stands for each range. */
  private random?: () => number;

  constructor(
    private readonly scope: Scope,
    private readonly budget: Budget,
    private readonly host: Host,
  ) {}

  /** Starts the counts of one statement. */
  begin(): void {
    this.budget.spent.fill(0);
    this.budget.effort = 0;
    this.nextForecast = FIRST_FORECAST;
  }

  /** Calls `make` with the scope at each combination that passes the tests. A forecast calls it too. */
  map<T>(syntax: ForSyntax, make: () => T): T[] {
    if (isSketching()) throw new ModelError("a sketch has no values to test.");
    const { scope: { bindings }, loops } = this;
    const [{ length }, open, made] = [bindings, loops.length, [] as T[]];
    this.depth++;
    try {
      this.run(syntax, 0, make, made);
      return made;
    } catch (error) {
      if (!(error instanceof ModelError) || error instanceof IndexedError || !bindings.length) {
        throw error;
      }
      throw new IndexedError(`at ${this.scope.describeBindings()}, ${error.message}`);
    } finally {
      [bindings.length, loops.length] = [length, open];
      this.depth--;
    }
  }

  private run<T>(syntax: ForSyntax, k: number, make: () => T, made: T[]): void {
    if (k === syntax.indexes.length) return void made.push(make());
    const [name, clause] = [syntax.indexes[k], syntax.items[k + 1]];
    const { scope, scope: { bindings, bindings: { length: outer }, end }, budget, random } = this;
    // What a range or a test is made of must be exact.
    this.random = undefined;
    const range = name === null ? this.holds(clause) : this.rangeOf(name, clause);
    this.random = random;
    if (typeof range === "boolean") return range ? this.run(syntax, k + 1, make, made) : undefined;
    const { length } = range;
    if (!length) return;
    budget.spend(COMBINATIONS, length);
    const visit = (position: number, kept: T[]): void => {
      budget.effort++;
      scope.bindings.push({ name: name!, value: constant(range.at(position)) });
      this.run(syntax, k + 1, make, kept);
      scope.bindings.pop();
    };
    if (random) {
      const { weight } = budget;
      budget.weight *= length;
      visit(Math.floor(random() * length), made);
      budget.weight = weight;
      return;
    }
    const loop: Loop = {
      length,
      position: 0,
      probe(position) {
        [scope.bindings, scope.end] = [bindings.slice(0, outer), end];
        visit(position, []);
      },
    };
    this.loops.push(loop);
    for (; loop.position < length; loop.position++) {
      visit(loop.position, made);
      if (budget.effort > this.nextForecast) this.forecast();
    }
    this.loops.pop();
  }

  private rangeOf(name: string, clause: Syntax): Range {
    if (clause.kind === "range") return this.host.rangeOf(clause.items);
    const range = this.host.valueOf(clause);
    if (!isVector(range)) {
      throw new ModelError(
        `the range of ${name} must be a vector such as 1:n, but ${quote(clause)} is ${
          describeShape(range)
        }.`,
      );
    }
    return {
      length: range.items.length,
      at: (k) => toNumber(itemAt(range, k), `the range of ${name}`),
    };
  }

  /** Refuses a statement whose open loops will pass a limit. It looks again whenever the effort has doubled. */
  private forecast(): void {
    const { scope, scope: { bindings, end }, budget, budget: { spent, effort } } = this;
    let foreseen = spent;
    this.nextForecast = Infinity;
    this.host.rehearse(() => {
      for (const loop of this.loops) {
        foreseen = this.withRestOf(loop, foreseen, seededRandom(effort));
      }
    });
    Object.assign(scope, { bindings, end });
    Object.assign(budget, { spent, effort, weight: 1 });
    [this.random, this.nextForecast] = [undefined, 2 * effort];
    try {
      MEASURES.forEach((what, m) => checkLimit(what, foreseen[m]));
    } catch (error) {
      throw new IndexedError((error as Error).message);
    }
  }

  /** Adds the least that the rest of a loop is likely to cost, by Knuth's random paths through a tree (1975). */
  private withRestOf(loop: Loop, before: number[], random: () => number): number[] {
    const { budget, budget: { effort } } = this;
    const left = loop.length - loop.position - 1;
    const [sums, squares] = [before.map(() => 0), before.map(() => 0)];
    const costs = (count: number, caution = 0, share = 1) =>
      before.map((known, m) => {
        const mean = sums[m] / count;
        const error = Math.sqrt(Math.max(0, squares[m] / count - mean ** 2) / count);
        return known + share * left * Math.max(0, mean - caution * error);
      });
    const isOver = (counts: number[]) => counts.some((count, m) => count > MOST[m]);
    if (!left || isOver(before)) return before;
    for (let count = 1;; count++) {
      [budget.spent, budget.weight, this.random] = [before.map(() => 0), 1, random];
      try {
        loop.probe(loop.position + 1 + Math.floor(random() * left));
      } catch (error) {
        // The cost up to a fault counts. The fault itself may come of the sampling.
        if (!(error instanceof ModelError)) throw error;
      }
      budget.spent.forEach((cost, m) => (sums[m] += cost, squares[m] += cost ** 2));
      const used = budget.effort - effort;
      if (used < BRIEF_LOOK) continue;
      const least = costs(count, CAUTION, count < FEW_PROBES ? ODDS ** (1 / count) : 1);
      const isUndecided = isOver(costs(count)) && !isOver(least);
      if (!isUndecided || (used > CLOSE_LOOK && count >= 4 * FEW_PROBES)) return least;
    }
  }

  private holds(test: Syntax): boolean {
    if (test.kind === "call" && CONNECTIVES.test(test.name)) {
      const holds = (item: Syntax) => this.holds(item);
      if (test.name === IMPLIES) return !holds(test.items[0]) || holds(test.items[1]);
      return test.name === "and"
        ? test.items.every(holds)
        : test.items.some(holds) === (test.name === "or");
    }
    const sides = (test.kind === "compare" ? test.items : [test]).map((side) =>
      toNumber(this.host.valueOf(side), "the test after if")
    );
    if (test.kind !== "compare") return sides[0] !== 0;
    return test.operators.every((operator, k) => {
      // As in mathjs, numbers that differ only by rounding are equal.
      const order = cancels(sides[k], -sides[k + 1]) || sides[k] === sides[k + 1]
        ? "="
        : sides[k] < sides[k + 1]
        ? "<"
        : ">";
      return operator === "!=" ? order !== "=" : operator.includes(order);
    });
  }
}

export function quote(syntax: Syntax): string {
  return show(printSyntax(syntax));
}
