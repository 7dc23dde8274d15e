/** Models of javascript-lp-solver. That library ignores what it does not know, and so takes notes anywhere. */
import { ModelError, show, suggest } from "../base/error.ts";
import { appended } from "../base/lists.ts";
import { quoteName } from "../expr/syntax/syntax.ts";
import { linearText, rangeText } from "./linear_text.ts";
import type { ModelJSON, VariableJSON } from "./model_json.ts";
import { isRecord, readFinite, readRecord } from "./validate.ts";

const PLACE = "javascript-lp-solver model";

/** The keys of one object: those that are read, those that would change the answer, and words that were surely meant as a key. */
interface Keys {
  readonly known: readonly string[];
  readonly refused: Readonly<Record<string, string>>;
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
/** Beside the limits, these steer that library's search, and say nothing about the model or its answer. */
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
/** That library takes any other word for 0, which is the objective's own priority. */
const PRIORITIES: Readonly<Record<string, number>> = { strong: 1, medium: 2, weak: 3 };
const CONSTRAINT: Keys = {
  known: ["min", "max", "equal", "weight", "priority"],
  refused: {},
  meant: { min: /^(minimum|lower|lb)$/i, max: /^(maximum|upper|ub)$/i, equal: /^eq$/i },
};

/** Converts to model JSON. As in that library, variables are non-negative unless listed. */
export function convertLpSolverModel(input: unknown): ModelJSON {
  const source = readKeys(input, PLACE, MODEL);
  const options = readKeys(source.options ?? {}, `${PLACE}, options`, OPTIONS);
  const columns = new Map(Object.entries(readRecord(source.variables, `${PLACE}, variables`)));
  const attributes = new Map<string, [string, unknown][]>();
  for (const [name, column] of columns) {
    for (
      const [key, weight] of Object.entries(readRecord(column, `${PLACE}, variable ${show(name)}`))
    ) {
      attributes.set(key, appended(attributes.get(key), [name, weight]));
    }
  }
  // An attribute that nothing uses may be anything.
  const sumOf = (key: string) =>
    linearText(
      (attributes.get(key) ?? []).map((
        [name, weight],
      ) => [name, readNumber(weight ?? 0, `${PLACE}: ${show(key)} of variable ${show(name)}`)]),
    );
  const [ints, binaries, unrestricted] = ["ints", "binaries", "unrestricted"].map((key) =>
    readFlags(source[key], key, [...columns.keys()])
  );
  const variables = Array.from(columns.keys(), (name): VariableJSON => {
    if (binaries.has(name) && !unrestricted.has(name)) return { name, type: "binary" };
    const type = ints.has(name) || binaries.has(name) ? "integer" : "continuous";
    return {
      name,
      type,
      ...!unrestricted.has(name) && { min: 0 },
      ...binaries.has(name) && { max: 1 },
    };
  });
  const [goal, sense] = readGoal(source);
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
      // That library computes with null, and so takes it for 0.
      const [lower, upper] = [equal ?? min, equal ?? max].map((limit, side) =>
        Number(limit) === (side ? Infinity : -Infinity)
          ? Number(limit)
          : readNumber(limit ?? 0, `${place}: each limit`)
      );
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

/** In that library a miss is no part of the objective. The misses of each priority are a further objective, after it. */
function readSoftness(
  weight: unknown,
  given: unknown,
  place: string,
): { weight: number; priority: number } | undefined {
  if ((weight === undefined && given === undefined) || given === 0 || given === "required") {
    return undefined;
  }
  const priority = typeof given === "string" && Object.hasOwn(PRIORITIES, given)
    ? PRIORITIES[given]
    : given === undefined
    ? 1
    : given;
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

/** They stop that library's tree, so a model with no integers has none. A limit of 0 is none too. */
function readLimits(
  model: Record<string, unknown>,
  options: Record<string, unknown>,
): ModelJSON["defaults"] {
  const [tolerance, timeout] = [
    model.tolerance || options.tolerance,
    options.timeout || model.timeout,
  ]
    .map((value, k) => {
      const limit = readNumber(value || 0, `${PLACE}: ${LIMITS[k]}`);
      if (limit < 0) {
        throw new ModelError(`${PLACE}: ${LIMITS[k]} must not be negative, but is ${limit}.`);
      }
      return limit;
    });
  if (!tolerance && !timeout) return undefined;
  // Its tolerance is a share of the bound, and a gap is one of the larger of the bound and the objective.
  return {
    ...tolerance && { gap: tolerance / (1 + tolerance) },
    ...timeout && { timeLimit: timeout / 1000 },
  };
}

function readNumber(value: unknown, place: string): number {
  const isNumeric = typeof value === "boolean" ||
    (typeof value === "string" && value.trim() !== "" && !Number.isNaN(Number(value)));
  return readFinite(isNumeric ? Number(value) : value, place);
}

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

/** A name that is no variable's does no harm, unless it is nearly that of one that is not listed. */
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

function readGoal(
  { optimize, opType }: Record<string, unknown>,
): [string | undefined, "minimize" | "maximize"] {
  const goals = isRecord(optimize)
    ? Object.entries(optimize)
    : [[optimize ?? undefined, opType ?? "min"]];
  const [goal, sense] = goals[0] ?? [undefined, "min"];
  if (goals.length > 1 || (goal !== undefined && typeof goal !== "string")) {
    throw new ModelError(`${PLACE}: optimize must name one objective, but is ${show(optimize)}.`);
  }
  // That library minimises for any word but "max", also for "maximize".
  if (sense !== "max" && !/^(min|$)/i.test(String(sense))) {
    throw new ModelError(`${PLACE}: opType must be "min" or "max", but is ${show(sense)}.`);
  }
  return [goal, sense === "max" ? "maximize" : "minimize"];
}
