/** Runs through the indexes of `term for i in range if test`, and foresees what they will cost. */
import { ModelError, prefixed, show } from "../../base/error.ts";
import { seededRandom } from "../../base/random.ts";
import { constant } from "../graph/affine.ts";
import {
  mentions,
  namesIn,
  type Pattern,
  printPattern,
  printSyntax,
  type Syntax,
} from "../syntax/syntax.ts";
import { Axis } from "../keys/axis.ts";
import {
  type Collection,
  describeEntry,
  entriesOf,
  type Entry,
  entryAt,
  hasText,
  isCollection,
  isDictionary,
  isList,
  isRow,
  isTable,
  isValue,
  lengthOf,
  memberAt,
  setOf,
} from "../values/entries.ts";
import { isSketching } from "../values/sketch.ts";
import { holdsVariables, type Tensor } from "../values/tensor.ts";
import { type Budget, checkMeasure, COMBINATIONS, isWithinLimit } from "./budget.ts";
import type { Comparisons } from "./comparisons.ts";
import { LEAST_INDEXED, type Lookup, lookupFor, sidesBy } from "./filters.ts";
import { indexLabel, type Scope } from "./scope.ts";

export type ForSyntax = Extract<Syntax, { kind: "for" }>;

/** Numbers that are made only when they are asked for. */
export interface Range {
  readonly length: number;
  at(k: number): number;
}

/** What an index runs through. */
interface Course {
  readonly length: number;
  at(k: number): Entry;
  readonly list?: Tensor | Collection;
  lookup?: Lookup;
}

/** What clauses ask of the lowering. */
interface Host {
  read(syntax: Syntax): Entry;
  readKey(syntax: Syntax): Entry;
  readonly comparisons: Comparisons;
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
const FIRST_FORECAST = 30_000;
const BRIEF_LOOK = 2000;
const CLOSE_LOOK = 60_000;
/** A forecast is lowered by this many standard errors, and from fewer probes than this, to where it is wrong at these odds. */
const CAUTION = 3;
const FEW_PROBES = 6;
const ODDS = 1e-3;

/** A longer range is no data, and its index would take seconds to build. */
const MOST_INDEXED = 2_000_000;

/** The errors that already say at which indexes they arose, or that hold for all. */
const INDEXED = new WeakSet<object>();

function asIndexed(error: unknown): unknown {
  INDEXED.add(error as object);
  return error;
}

export class Clauses {
  /** How many clauses are open. */
  depth = 0;
  private readonly loops: Loop[] = [];
  /** For one statement, by clause: the courses that are the same at all outer indexes. */
  private readonly courses = new Map<ForSyntax, (Course | null | undefined)[]>();
  /** Where the innermost index stands. */
  private place?: { course: Course; position: number };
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
    if (this.courses.size) this.courses.clear();
    this.nextForecast = FIRST_FORECAST;
  }

  /** Calls `make` with the scope at each combination that passes the tests. A forecast calls it too. */
  map<T>(syntax: ForSyntax, make: () => T): T[] {
    if (isSketching()) throw new ModelError("a sketch has no values to test.");
    const { scope: { bindings }, loops } = this;
    const { length } = bindings;
    const open = loops.length;
    const made = [] as T[];
    this.depth++;
    try {
      this.run(syntax, 0, make, made);
      return made;
    } catch (error) {
      if (!(error instanceof ModelError) || INDEXED.has(error) || !bindings.length) {
        throw error;
      }
      throw asIndexed(prefixed(error, `at ${this.scope.describeBindings()}, `));
    } finally {
      [bindings.length, loops.length] = [length, open];
      this.depth--;
    }
  }

  /** The same, with the names that the terms have as the elements of an array. */
  array(syntax: ForSyntax, make: () => Entry): [terms: Entry[], axis?: Axis] {
    const patterns = syntax.indexes.filter((pattern) => pattern !== null);
    const names = patterns.flat();
    const made = this.map(syntax, () => {
      const { place } = this;
      const own = this.scope.bindings.slice(-names.length);
      return { place: place!, own, term: make() };
    });
    const terms = made.map(({ term }) => term);
    if (patterns.length === 1) {
      const axis = made.length ? this.axisOf(made[0].place.course, syntax.items[1]) : undefined;
      return [terms, axis?.pick(made.map(({ place }) => place.position))];
    }
    if (!made[0]?.own.some(({ value }) => hasText(value))) return [terms];
    const keys = names.map((_, k) => made.map(({ own }) => indexLabel(own[k].value)));
    const columns = names.map((name, k) => [name, keys[k]] as const);
    return [terms, new Axis("set", printPattern(names), terms.length, () => keys, columns)];
  }

  private axisOf({ list }: Course, clause: Syntax): Axis | undefined {
    const isKeys = list && !(isCollection(list) && !isDictionary(list) && isRagged(list));
    const set = isKeys ? setOf(list, nameOfSet(clause)) : undefined;
    return set && (this.scope.sets.has(set) || isCollection(list!) || isTable(list!))
      ? set
      : undefined;
  }

  private run<T>(syntax: ForSyntax, k: number, make: () => T, made: T[]): void {
    if (k === syntax.indexes.length) return void made.push(make());
    const pattern = syntax.indexes[k];
    const clause = syntax.items[k + 1];
    const { scope, scope: { bindings, bindings: { length: outer }, end }, budget, random } = this;
    // What a range or a test is made of must be exact.
    this.random = undefined;
    const { place } = this;
    const course = pattern === null
      ? this.host.comparisons.holds(clause)
      : this.courseAt(syntax, k);
    this.place = place;
    const chosen = typeof course === "boolean" ? undefined : course.lookup?.();
    this.random = random;
    if (typeof course === "boolean") {
      return course ? this.run(syntax, k + 1, make, made) : undefined;
    }
    const { length } = chosen ?? course;
    if (!length) return;
    budget.spend(COMBINATIONS, length);
    const visit = (at: number, kept: T[]): void => {
      const position = chosen ? chosen[at] : at;
      budget.effort++;
      this.bind(pattern!, course.at(position));
      this.place = { course, position };
      this.run(syntax, k + 1, make, kept);
      scope.bindings.length = outer;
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
        scope.bindings = bindings.slice(0, outer);
        scope.end = end;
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

  private bind(pattern: Pattern, entry: Entry): void {
    const { bindings } = this.scope;
    if (typeof pattern === "string") return void bindings.push({ name: pattern, value: entry });
    const parts = isRow(entry)
      ? Array.from(entry.table.columns.values(), (column) => entryAt(column, entry.row))
      : isList(entry)
      ? entriesOf(entry)
      : [entry];
    if (parts.length !== pattern.length) {
      throw new ModelError(
        `${printPattern(pattern)} has ${pattern.length} parts, but the entry ${
          show(indexLabel(entry))
        } has ${parts.length}.`,
      );
    }
    pattern.forEach((name, k) => bindings.push({ name, value: parts[k] }));
  }

  /** A course that is run many times is read once, and gets an index for its tests. */
  private courseAt(syntax: ForSyntax, k: number): Course {
    const pattern = syntax.indexes[k]!;
    const clause = syntax.items[k + 1];
    const { scope, host, budget, budget: { weight }, courses } = this;
    if (!scope.bindings.length) return this.courseOf(pattern, clause);
    const known = courses.get(syntax) ?? courses.set(syntax, []).get(syntax)!;
    if (known[k] !== undefined) return known[k] ?? this.courseOf(pattern, clause);
    const course = this.courseOf(pattern, clause);
    const outer = scope.bindings.map(({ name }) => name);
    known[k] = mentions(clause, [...outer, "end"]) ? null : course;
    if (!known[k] || course.length < LEAST_INDEXED || course.length > MOST_INDEXED) return course;
    const later = syntax.indexes.slice(k + 1);
    // The index is built once, however many runs a forecast takes this one for.
    budget.weight = 0;
    try {
      course.lookup = lookupFor(syntax.items.slice(k + 2).filter((_, at) => later[at] === null), {
        length: course.length,
        ...sidesBy([pattern].flat(), outer, later.flatMap((own) => own ?? [])),
        readOwn: (side, position) => {
          try {
            this.bind(pattern, course.at(position));
            return host.read(side);
          } finally {
            scope.bindings.length = outer.length;
          }
        },
        readGiven: (side) => host.read(side),
        isDeclared: (side) => namesIn(side).some((name) => scope.has(name)),
      });
    } finally {
      budget.weight = weight;
    }
    return course;
  }

  private courseOf(pattern: Pattern, clause: Syntax): Course {
    const isTuple = typeof pattern !== "string";
    if (clause.kind === "range" && !isTuple) {
      const { length, at } = this.host.rangeOf(clause.items);
      return { length, at: (k) => constant(at(k)) };
    }
    const list = clause.kind === "array" ? this.host.readKey(clause) : this.host.read(clause);
    const role = `the range of ${printPattern(pattern)}`;
    if (!isList(list)) {
      throw new ModelError(
        `${role} must be a vector such as 1:n, a list or a table, but ${quote(clause)} is ${
          describeEntry(list)
        }.`,
      );
    }
    const at = (k: number): Entry => {
      if (isTuple && isDictionary(list)) return { entries: [memberAt(list, k), list.entries[k]] };
      const member = memberAt(list, k);
      if (isValue(member) && holdsVariables(member)) {
        throw new ModelError(`${role} cannot depend on a variable.`);
      }
      return member;
    };
    return { length: lengthOf(list), at, list };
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
    this.random = undefined;
    this.nextForecast = 2 * effort;
    try {
      foreseen.forEach((count, m) => checkMeasure(m, count));
    } catch (error) {
      throw asIndexed(error);
    }
  }

  /** Adds the least that the rest of a loop is likely to cost, by Knuth's random paths through a tree (1975). */
  private withRestOf(loop: Loop, before: number[], random: () => number): number[] {
    const { budget, budget: { effort } } = this;
    const left = loop.length - loop.position - 1;
    const sums = before.map(() => 0);
    const squares = before.map(() => 0);
    const costs = (count: number, caution = 0, share = 1) =>
      before.map((known, m) => {
        const mean = sums[m] / count;
        const error = Math.sqrt(Math.max(0, squares[m] / count - mean ** 2) / count);
        return known + share * left * Math.max(0, mean - caution * error);
      });
    const isOver = (counts: number[]) => counts.some((count, m) => !isWithinLimit(m, count));
    if (!left || isOver(before)) return before;
    for (let count = 1;; count++) {
      budget.spent = before.map(() => 0);
      budget.weight = 1;
      this.random = random;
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
}

function isRagged({ entries }: Collection): boolean {
  const sizeOf = (entry: Entry) =>
    isDictionary(entry) ? NaN : isList(entry) ? lengthOf(entry) || NaN : 1;
  return entries.some((entry) => sizeOf(entry) !== sizeOf(entries[0]));
}

/** What a list is called in `result.table`: "to" for `unique(arcs.to)`. */
export function nameOfSet(syntax: Syntax): string {
  if (syntax.kind === "name" || syntax.kind === "field") return syntax.name;
  const inner = syntax.kind === "index" ? syntax.target : syntax.kind === "call" && syntax.items[0];
  return inner ? nameOfSet(inner) : printSyntax(syntax);
}

export function quote(syntax: Syntax): string {
  return show(printSyntax(syntax));
}
