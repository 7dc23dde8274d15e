/**
 * Runs comprehensions: `term for i in domain if test`. Each clause is either a generator, which
 * binds an index to each member of its domain in turn, or a filter. The clauses nest from left to
 * right, as loops do.
 *
 * Two things keep large comprehensions cheap. An inner domain that does not depend on the outer
 * indexes is evaluated once, and gets a hash index for its filters (filter_index.ts). And each time
 * the work doubles, the open loops are sampled to see if they will pass a limit (forecast.ts).
 */
import { MAX_COPIED_ITEMS, SHORT_SCAN } from "../../base/budgets.ts";
import { ModelError, prefixed, show } from "../../base/error.ts";
import { constant } from "../graph/affine.ts";
import { Axis } from "../keys/axis.ts";
import {
  type ForSyntax,
  mentions,
  type Pattern,
  printPattern,
  printSyntax,
  showSyntax,
  type Syntax,
} from "../syntax/syntax.ts";
import {
  type Collection,
  dependsOnVariables,
  describeEntry,
  entriesOf,
  type Entry,
  entryAt,
  hasText,
  indexSetOf,
  isCollection,
  isDictionary,
  isList,
  isRow,
  isTable,
  lengthOf,
  memberAt,
} from "../values/entries.ts";
import { isSketching } from "../graph/sketch.ts";
import type { Tensor } from "../values/tensor.ts";
import { Measure, requireWithinLimit } from "../budget/budget.ts";
import type { Comparisons } from "./comparisons.ts";
import type { Evaluator } from "./evaluator.ts";
import { indexFilters, type Lookup } from "./filter_index.ts";
import { FIRST_FORECAST, forecastCounts, type OpenLoop } from "../budget/forecast.ts";
import { type Binding, indexLabel, type Sequence } from "./scope.ts";

/** The members that a generator runs through. */
interface Domain extends Sequence {
  /** The list, dictionary or table that has the members. Absent for a range. */
  readonly list?: Tensor | Collection;
  /** Narrows the positions to those that may pass the generator's filters. */
  lookup?: Lookup;
}

/** A generator's place in its domain. */
interface Cursor {
  readonly domain: Domain;
  readonly position: number;
}

/** The errors that need no "at i = 2" in front: they have one, or they hold for all indexes. */
const LOCATED = new WeakSet<object>();

function located(error: unknown): unknown {
  LOCATED.add(error as object);
  return error;
}

/** Runs the comprehensions of one statement after another. They may nest. */
export class Comprehensions {
  /** How many comprehensions are running. */
  depth = 0;
  /** The loops in progress, of all running comprehensions, the outermost first. */
  private readonly loops: OpenLoop[] = [];
  /** By comprehension and clause: its loop-invariant domain, or null if the domain varies. */
  private readonly domains = new Map<ForSyntax, (Domain | null | undefined)[]>();
  /** The cursor of the innermost generator. */
  private cursor?: Cursor;
  /** The `Budget.effort` at which the next forecast is due. */
  private nextForecast = FIRST_FORECAST;
  /** Set while a forecast samples: each generator then visits just one member, at random. */
  private random?: () => number;

  /** `dryRun` does some work, and then restores the graph, the scope and the budget. */
  constructor(
    private readonly evaluator: Evaluator,
    private readonly comparisons: Comparisons,
    private readonly dryRun: <T>(work: () => T) => T,
  ) {}

  /** Starts a new statement. */
  begin(): void {
    // Clearing allocates, even if the map is empty.
    if (this.domains.size) this.domains.clear();
    this.nextForecast = FIRST_FORECAST;
  }

  /**
   * Calls `makeTerm` with the indexes bound to each combination that passes the filters. Forecasts
   * call it too, and discard the result, so it must have no other effect.
   */
  map<T>(syntax: ForSyntax, makeTerm: () => T): T[] {
    if (isSketching()) throw new ModelError("a sketch has no values to test.");
    const { scope } = this.evaluator;
    const { bindings } = scope;
    const outerBindings = bindings.length;
    const outerLoops = this.loops.length;
    const terms: T[] = [];
    this.depth++;
    try {
      this.runClause(syntax, 0, makeTerm, terms);
      return terms;
    } catch (error) {
      if (!(error instanceof ModelError) || LOCATED.has(error) || !bindings.length) throw error;
      throw located(prefixed(error, `at ${scope.describeBindings()}, `));
    } finally {
      bindings.length = outerBindings;
      this.loops.length = outerLoops;
      this.depth--;
    }
  }

  /** The terms of `[term for …]`, and the axis that labels them, if the indexes are keys. */
  array(syntax: ForSyntax, makeTerm: () => Entry): { terms: Entry[]; axis?: Axis } {
    const patterns = syntax.indexes.filter((pattern) => pattern !== null);
    const names = patterns.flat();
    const elements = this.map(syntax, (): { cursor: Cursor; indexes: Binding[]; term: Entry } => ({
      cursor: this.cursor!,
      indexes: this.evaluator.scope.bindings.slice(-names.length),
      term: makeTerm(),
    }));
    const terms = elements.map(({ term }) => term);
    if (!elements.length) return { terms };
    if (patterns.length === 1) {
      const axis = this.axisOf(elements[0].cursor.domain, syntax.items[1]);
      return { terms, axis: axis?.select(elements.map(({ cursor }) => cursor.position)) };
    }
    // Several generators label each term with the tuple of their indexes, if one of those is text.
    if (!elements[0].indexes.some(({ value }) => hasText(value))) return { terms };
    const keys = names.map((_, k) => elements.map(({ indexes }) => indexLabel(indexes[k].value)));
    const columns = names.map((name, k) => [name, keys[k]] as const);
    return { terms, axis: new Axis("set", printPattern(names), terms.length, () => keys, columns) };
  }

  /** A domain as an index set. A list of numbers is one only if a variable is declared over it. */
  private axisOf({ list }: Domain, source: Syntax): Axis | undefined {
    if (!list || isCollection(list) && !isDictionary(list) && isRagged(list)) return undefined;
    const set = indexSetOf(list, nameOfIndexSet(source));
    const isIndexSet = this.evaluator.scope.indexSets.has(set) || isCollection(list) ||
      isTable(list);
    return isIndexSet ? set : undefined;
  }

  /** Runs the clauses from number `k` on, and appends their terms to `terms`. */
  private runClause<T>(syntax: ForSyntax, k: number, makeTerm: () => T, terms: T[]): void {
    if (k === syntax.indexes.length) {
      terms.push(makeTerm());
      return;
    }
    // A filter or a domain may hold comprehensions of its own, which must be run and not sampled.
    const { random, cursor } = this;
    this.random = undefined;
    const isFilter = syntax.indexes[k] === null;
    const passes = isFilter && this.comparisons.holds(syntax.items[k + 1]);
    const domain = isFilter ? undefined : this.cachedDomain(syntax, k);
    this.cursor = cursor;
    const candidates = domain?.lookup?.();
    this.random = random;
    if (domain) this.runGenerator(syntax, k, domain, candidates, makeTerm, terms);
    else if (passes) this.runClause(syntax, k + 1, makeTerm, terms);
  }

  /** Loops over the positions in `candidates`, or without those over the whole domain. */
  private runGenerator<T>(
    syntax: ForSyntax,
    k: number,
    domain: Domain,
    candidates: readonly number[] | undefined,
    makeTerm: () => T,
    terms: T[],
  ): void {
    const { scope, budget } = this.evaluator;
    const { bindings, end } = scope;
    const outerBindings = bindings.length;
    const { length } = candidates ?? domain;
    if (!length) return;
    budget.spend(Measure.Combinations, length);
    const iterate = (iteration: number, output: T[]): void => {
      const position = candidates ? candidates[iteration] : iteration;
      budget.effort++;
      this.bind(syntax.indexes[k]!, domain, position);
      this.cursor = { domain, position };
      this.runClause(syntax, k + 1, makeTerm, output);
      scope.bindings.length = outerBindings;
    };
    if (this.random) {
      const { weight } = budget;
      budget.weight *= length;
      iterate(Math.floor(this.random() * length), terms);
      budget.weight = weight;
      return;
    }
    const loop: OpenLoop = {
      length,
      position: 0,
      sample: (iteration, random) => {
        scope.bindings = bindings.slice(0, outerBindings);
        scope.end = end;
        this.random = random;
        iterate(iteration, []);
      },
    };
    this.loops.push(loop);
    for (; loop.position < length; loop.position++) {
      iterate(loop.position, terms);
      if (budget.effort > this.nextForecast) this.forecast();
    }
    this.loops.pop();
  }

  /** Binds an index to a member of its domain, or a tuple of indexes to the member's parts. */
  private bind(pattern: Pattern, domain: Domain, position: number): void {
    const { bindings } = this.evaluator.scope;
    const member = domain.at(position);
    if (typeof pattern === "string") {
      bindings.push({ name: pattern, value: member, place: { sequence: domain, position } });
      return;
    }
    const parts = partsOf(member);
    if (parts.length !== pattern.length) {
      throw new ModelError(
        `${printPattern(pattern)} has ${pattern.length} parts, ` +
          `but the entry ${show(indexLabel(member))} has ${parts.length}.`,
      );
    }
    pattern.forEach((name, k) => bindings.push({ name, value: parts[k] }));
  }

  /** The domain of clause `k`. If it is loop-invariant, it is evaluated and indexed only once. */
  private cachedDomain(syntax: ForSyntax, k: number): Domain {
    const pattern = syntax.indexes[k]!;
    const source = syntax.items[k + 1];
    const { scope, budget } = this.evaluator;
    if (!scope.bindings.length) return this.evaluateDomain(pattern, source);
    if (!this.domains.has(syntax)) this.domains.set(syntax, []);
    const cache = this.domains.get(syntax)!;
    if (cache[k] !== undefined) return cache[k] ?? this.evaluateDomain(pattern, source);

    const domain = this.evaluateDomain(pattern, source);
    const { length } = domain;
    const outerNames = scope.bindings.map(({ name }) => name);
    cache[k] = mentions(source, [...outerNames, "end"]) ? null : domain;
    if (!cache[k] || length < SHORT_SCAN || length > MAX_COPIED_ITEMS) return domain;

    const laterPatterns = syntax.indexes.slice(k + 1);
    const filters = syntax.items.slice(k + 2).filter((_, at) => laterPatterns[at] === null);
    // The index is built only once, so a sample must not multiply its cost.
    const { weight } = budget;
    budget.weight = 0;
    try {
      domain.lookup = indexFilters(filters, this.evaluator, {
        length,
        names: [pattern].flat(),
        outerNames,
        laterNames: laterPatterns.flatMap((later) => later ?? []),
        bind: (position) => this.bind(pattern, domain, position),
      });
    } finally {
      budget.weight = weight;
    }
    return domain;
  }

  private evaluateDomain(pattern: Pattern, source: Syntax): Domain {
    const { evaluator } = this;
    const isTuple = typeof pattern !== "string";
    if (source.kind === "range" && !isTuple) {
      const { length, at } = evaluator.evaluateRange(source.items);
      return { length, at: (k) => constant(at(k)), source, isEndless: true };
    }
    const list = evaluator.settled(
      source.kind === "array" ? evaluator.evaluateKey(source) : evaluator.evaluate(source),
    );
    const subject = `the range of ${printPattern(pattern)}`;
    if (!isList(list)) {
      throw new ModelError(
        `${subject} must be a vector such as 1:n, a list or a table, ` +
          `but ${showSyntax(source)} is ${describeEntry(list)}.`,
      );
    }
    const at = (k: number): Entry => {
      const member = memberAt(list, k);
      // `for (key, value) in dictionary`
      if (isTuple && isDictionary(list)) return { entries: [member, list.entries[k]] };
      if (dependsOnVariables(member)) {
        throw new ModelError(`${subject} cannot depend on a variable.`);
      }
      return member;
    };
    const outerBindings = evaluator.scope.bindings.length;
    return { length: lengthOf(list), at, list, source, outerBindings };
  }

  /** Refuses the statement if its open loops will pass a limit, and schedules the next forecast. */
  private forecast(): void {
    const { budget } = this.evaluator;
    this.nextForecast = Infinity;
    const counts = this.dryRun(() => forecastCounts(this.loops, budget));
    this.random = undefined;
    this.nextForecast = 2 * budget.effort;
    try {
      counts.forEach((count, measure) => requireWithinLimit(measure, count));
    } catch (error) {
      throw located(error);
    }
  }
}

/** What a tuple of indexes is bound to: the cells of a row, or the elements of a list. */
function partsOf(member: Entry): readonly Entry[] {
  if (!isRow(member)) return isList(member) ? entriesOf(member) : [member];
  return Array.from(member.table.columns.values(), (column) => entryAt(column, member.row));
}

/** Whether the members of a list are not all keys of one length. */
function isRagged({ entries }: Collection): boolean {
  // NaN differs even from itself, and marks what is no key: a dictionary or an empty list.
  const keyLength = (entry: Entry): number => {
    if (!isList(entry)) return 1;
    return isDictionary(entry) ? NaN : lengthOf(entry) || NaN;
  };
  return entries.some((entry) => keyLength(entry) !== keyLength(entries[0]));
}

/**
 * The name of an index set, which heads its column in `result.table`: "to" for `unique(arcs.to)`.
 */
export function nameOfIndexSet(syntax: Syntax): string {
  if (syntax.kind === "name" || syntax.kind === "field") return syntax.name;
  if (syntax.kind === "index") return nameOfIndexSet(syntax.target);
  if (syntax.kind === "call" && syntax.items.length) return nameOfIndexSet(syntax.items[0]);
  return printSyntax(syntax);
}
