/**
 * Converts a model of the package javascript-lp-solver to model JSON.
 *
 * There each variable is an object of attributes with their coefficients. The objective names one
 * attribute, and each constraint bounds the sum of one. That package ignores unknown keys, so users
 * keep notes in them: an unknown key is refused here only if it looks like a mistake for a real
 * one.
 */
import { ModelError, show, suggest } from "../base/error.ts";
import { appended } from "../base/lists.ts";
import { quoteName } from "../expr/syntax/syntax.ts";
import { linearText, rangeText } from "./linear_text.ts";
import type { ModelJSON, VariableJSON } from "./model_json.ts";
import { isRecord, readFinite, readRecord } from "./validate.ts";

/** How error messages start. */
const PLACE = "javascript-lp-solver model";

/** The keys that one object of the input may have. */
interface Keys {
  readonly known: readonly string[];
  /** Keys that would change the answer but are not supported, each with the reason. */
  readonly refused: Readonly<Record<string, string>>;
  /** For some known keys: the synonyms that a user may have written in their place. */
  readonly meant: Readonly<Record<string, RegExp>>;
}

const LIMITS = ["tolerance", "timeout"];
const MODEL: Keys = {
  known: [
    "optimize",
    "opType",
    "constraints",
    "variables",
    "ints",
    "binaries",
    "unrestricted",
    "options",
    ...LIMITS,
  ],
  refused: { external: "lexcut solves the model itself." },
  meant: {
    optimize: /^(objective|m(in|ax)imi[sz]e)$/i,
    opType: /^(sense|direction)$/i,
    constraints: /^(bounds|subject_?to)$/i,
    ints: /^integers?$/i,
    binaries: /^(binary|bins?)$/i,
    unrestricted: /^free$/i,
  },
};
/** Apart from `LIMITS`, these options only steer that package's search, and are ignored. */
const OPTIONS: Keys = {
  known: [
    "presolve",
    "exitOnCycles",
    "useMIRCuts",
    "nodeSelection",
    "branching",
    "useIncremental",
    "keep_solutions",
    ...LIMITS,
  ],
  refused: {},
  meant: {},
};
/**
 * The named priorities of a soft constraint. That package takes any other word for 0, the
 * objective's own priority.
 */
const PRIORITIES: Readonly<Record<string, number>> = { strong: 1, medium: 2, weak: 3 };
const CONSTRAINT: Keys = {
  known: ["min", "max", "equal", "weight", "priority"],
  refused: {},
  meant: { min: /^(minimum|lower|lb)$/i, max: /^(maximum|upper|ub)$/i, equal: /^eq$/i },
};

/** Converts to model JSON. As in javascript-lp-solver, variables are non-negative unless listed. */
export function convertLpSolverModel(input: unknown): ModelJSON {
  const source = readKeys(input, PLACE, MODEL);
  const options = readKeys(source.options ?? {}, `${PLACE}, options`, OPTIONS);
  const columns = new Map(Object.entries(readRecord(source.variables, `${PLACE}, variables`)));
  // For each attribute: the variables that have it, with their coefficients.
  const attributes = new Map<string, [string, unknown][]>();
  for (const [name, column] of columns) {
    for (
      const [key, coefficient] of Object.entries(
        readRecord(column, `${PLACE}, variable ${show(name)}`),
      )
    ) {
      attributes.set(key, appended(attributes.get(key), [name, coefficient]));
    }
  }
  // Coefficients are checked only when used, since an unused attribute may hold anything.
  const sumOf = (key: string) =>
    linearText(
      (attributes.get(key) ?? []).map((
        [name, coefficient],
      ) => [
        name,
        readNumber(coefficient ?? 0, `${PLACE}: ${show(key)} of variable ${show(name)}`),
      ]),
    );
  const names = [...columns.keys()];
  const ints = readFlags(source.ints, "ints", names);
  const binaries = readFlags(source.binaries, "binaries", names);
  const unrestricted = readFlags(source.unrestricted, "unrestricted", names);
  const variables = names.map((name): VariableJSON => {
    if (binaries.has(name) && !unrestricted.has(name)) return { name, type: "binary" };
    const type = ints.has(name) || binaries.has(name) ? "integer" : "continuous";
    return {
      name,
      type,
      ...!unrestricted.has(name) && { min: 0 },
      ...binaries.has(name) && { max: 1 },
    };
  });
  const { goal, sense } = readGoal(source);
  const isVariable = goal !== undefined && !attributes.has(goal) && columns.has(goal);
  const hint = goal === undefined || attributes.has(goal) || isVariable
    ? ""
    : suggest(goal, attributes.keys());
  if (hint) {
    throw new ModelError(
      `${PLACE}: no variable has the attribute ${show(goal)} that is to be optimised.${hint}`,
    );
  }
  const constraints = Object.entries(readRecord(source.constraints ?? {}, `${PLACE}, constraints`))
    .flatMap(([name, entry]) => {
      if (typeof entry === "string" && !attributes.has(name)) return [];
      const place = `${PLACE}, constraint ${show(name)}`;
      const { equal, min = -Infinity, max = Infinity, weight, priority } = readKeys(
        entry,
        place,
        CONSTRAINT,
      );
      // That package computes with null, and so takes it for 0.
      const readBound = (bound: unknown, infinite: number): number =>
        Number(bound) === infinite ? infinite : readNumber(bound ?? 0, `${place}: each limit`);
      const lower = readBound(equal ?? min, -Infinity);
      const upper = readBound(equal ?? max, Infinity);
      const expr = rangeText(sumOf(name), lower, upper);
      if (expr && name === goal) {
        throw new ModelError(
          `${place}: that library leaves the objective's own attribute out of constraints. Copy it under another name.`,
        );
      }
      return expr ? { name, expr, soft: readSoftness(weight, priority, place) } : [];
    });
  const priorities = [...new Set(constraints.flatMap(({ soft }) => soft?.priority ?? []))].sort((
    a,
    b,
  ) => a - b);
  const defaults = ints.size + binaries.size ? readLimits(source, options) : undefined;
  return {
    ...typeof source.name === "string" && { name: source.name },
    variables,
    ...goal !== undefined && { [sense]: isVariable ? quoteName(goal) : sumOf(goal) },
    ...priorities.length > 0 && { ranked: priorities.map(() => ({ minimize: "0" })) },
    constraints: constraints.map(({ name, expr, soft }) => ({
      name,
      expr,
      ...soft && { penalty: soft.weight, stage: priorities.indexOf(soft.priority) + 1 },
    })),
    ...defaults && { defaults },
  };
}

/**
 * The weight and priority of a soft constraint, or undefined for a hard one. In
 * javascript-lp-solver a violation is no part of the objective: the weighted violations of each
 * priority form a further objective, minimised after it.
 */
function readSoftness(
  weight: unknown,
  given: unknown,
  place: string,
): { weight: number; priority: number } | undefined {
  if ((weight === undefined && given === undefined) || given === 0 || given === "required") {
    return undefined;
  }
  let priority = given === undefined ? 1 : given;
  if (typeof given === "string" && Object.hasOwn(PRIORITIES, given)) priority = PRIORITIES[given];
  if (typeof priority !== "number" || !Number.isFinite(priority)) {
    throw new ModelError(
      `${place}: priority must be a number, "required", "strong", "medium" or "weak", but is ${
        show(given)
      }.`,
    );
  }
  const cost = weight === undefined ? 1 : readNumber(weight, `${place}: weight`);
  if (cost < 0) throw new ModelError(`${place}: weight must not be negative, but is ${cost}.`);
  return { weight: cost, priority };
}

/**
 * The keys `tolerance` and `timeout`, as defaults for `solve()`. A value of 0 means no limit. They
 * stop only that package's branch and bound, so they do not apply to a model without integers.
 */
function readLimits(
  model: Record<string, unknown>,
  options: Record<string, unknown>,
): ModelJSON["defaults"] {
  const readLimit = (value: unknown, key: string): number => {
    const limit = readNumber(value || 0, `${PLACE}: ${key}`);
    if (limit < 0) throw new ModelError(`${PLACE}: ${key} must not be negative, but is ${limit}.`);
    return limit;
  };
  const tolerance = readLimit(model.tolerance || options.tolerance, "tolerance");
  const timeout = readLimit(options.timeout || model.timeout, "timeout");
  if (!tolerance && !timeout) return undefined;
  // `tolerance` is relative to the dual bound, and a gap to the larger of bound and objective.
  return {
    ...tolerance && { gap: tolerance / (1 + tolerance) },
    ...timeout && { timeLimit: timeout / 1000 },
  };
}

/** Accepts booleans and numeric text too, as JavaScript's arithmetic does. */
function readNumber(value: unknown, place: string): number {
  const isNumeric = typeof value === "boolean" ||
    (typeof value === "string" && value.trim() !== "" && !Number.isNaN(Number(value)));
  return readFinite(isNumeric ? Number(value) : value, place);
}

/**
 * Requires an object with no key that is refused, or that is a synonym or a misspelling of a real
 * one.
 */
function readKeys(
  input: unknown,
  place: string,
  { known, refused, meant }: Keys,
): Record<string, unknown> {
  const record = readRecord(input, place);
  for (const [key, value] of Object.entries(record)) {
    if (known.includes(key) || key.startsWith("_") || value === undefined) continue;
    if (Object.hasOwn(refused, key)) {
      if (!value) continue;
      throw new ModelError(`${place}: the key ${show(key)} is not supported. ${refused[key]}`);
    }
    const synonym = Object.keys(meant).find((real) =>
      meant[real].test(key) && record[real] === undefined
    );
    const hint = synonym
      ? suggest(synonym, known)
      : suggest(key, [...known, ...Object.keys(refused)]);
    if (hint) throw new ModelError(`${place}: unknown key ${show(key)}.${hint}`);
  }
  return record;
}

/**
 * The names that `ints`, `binaries` or `unrestricted` lists. A name that is no variable's is
 * allowed, unless it looks like a misspelling of a variable that is not listed.
 */
function readFlags(input: unknown, key: string, names: string[]): Set<string> {
  const flags = readRecord(input ?? {}, `${PLACE}, ${key}`);
  const listed = new Set(Object.keys(flags).filter((name) => flags[name]));
  const all = new Set(names);
  const unlisted = names.filter((name) => !Object.hasOwn(flags, name));
  for (const stray of [...listed].filter((name) => !all.has(name))) {
    const hint = suggest(stray, unlisted);
    if (hint) {
      throw new ModelError(
        `${PLACE}: ${key} lists ${show(stray)}, which is not a variable.${hint}`,
      );
    }
  }
  return listed;
}

/** The attribute or variable to optimise, if any, and the direction. */
function readGoal(
  { optimize, opType }: Record<string, unknown>,
): { goal?: string; sense: "minimize" | "maximize" } {
  const goals = isRecord(optimize)
    ? Object.entries(optimize)
    : [[optimize ?? undefined, opType ?? "min"]];
  const [goal, sense] = goals[0] ?? [undefined, "min"];
  if (goals.length > 1 || (goal !== undefined && typeof goal !== "string")) {
    throw new ModelError(`${PLACE}: optimize must name one objective, but is ${show(optimize)}.`);
  }
  // That package minimises for any word but "max", also for "maximize".
  if (sense !== "max" && !/^(min|$)/i.test(String(sense))) {
    throw new ModelError(`${PLACE}: opType must be "min" or "max", but is ${show(sense)}.`);
  }
  return { goal, sense: sense === "max" ? "maximize" : "minimize" };
}
