/** Sweeps and scenarios: one run for each of some changes to the data. */
import { ModelError, shorten, show, suggest } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { isValue } from "../../expr/values/entries.ts";
import { isTensor, sizeOf } from "../../expr/values/tensor.ts";
import { positionOf } from "../../formats/shapes.ts";
import { asList, readRecord } from "../../formats/validate.ts";
import type { Sweep, SweepRun } from "../../problem/record/sweep.ts";
import { cellText } from "../../view/results/records_view.ts";
import type { Definition } from "../compiled/compilation.ts";
import { Series, type Variant } from "./series.ts";
import { sweepOf } from "./sweep_result.ts";

type Changes = Readonly<Record<string, unknown>>;

/** A model that can be solved under other data, which leaves it as it is. */
export interface Sweepable {
  readonly data: Definition["data"];
  withData(changes: Changes): Variant;
}

/** A run before it is solved. */
interface PlannedRun extends Omit<SweepRun, "result"> {
  /** The data that it sets. */
  readonly data: Changes;
  /** The index of the earlier run that is most like it. */
  readonly neighbour: number;
  /** What errors call it. */
  readonly place: string;
}

/** Every combination of the values that `lists` has by datum. The last datum changes fastest. */
export function sweepGrid(model: Sweepable, lists: unknown, options: unknown): Promise<Sweep> {
  const entries = Object.entries(readRecord(lists, "In sweep()"));
  if (!entries.length) {
    throw new ModelError("In sweep(): name at least one datum, with its values.");
  }
  const names = entries.map(([name]) => name);
  checkNames(model, names, "In sweep()");
  const values = entries.map(([name, given]) => {
    const list = asList(given);
    if (list?.length) return list;
    throw new ModelError(
      `In sweep(): expected a list of values for ${show(name)}, but got ${show(given)}.`,
    );
  });
  const shape = values.map(({ length }) => length);
  checkLimit("elements in one vector or matrix", sizeOf(shape));
  const plan = Array.from({ length: sizeOf(shape) }, (_, at): PlannedRun => {
    const position = positionOf(at, shape);
    const changes = Object.fromEntries(names.map((name, k) => [name, values[k][position[k] - 1]]));
    const moved = position.findLastIndex((index) => index > 1);
    const settings = names.map((name) => `${name} = ${shorten(cellText(changes[name]), 40)}`);
    return {
      value: names.length > 1 ? changes : changes[names[0]],
      changes,
      data: changes,
      neighbour: at - sizeOf(shape.slice(moved + 1)),
      place: `In sweep(), at ${settings.join(", ")}`,
    };
  });
  return solvePlan(model, names.join(", "), plan, options);
}

/** One run for each entry of `cases`, which has changes of data by name. */
export function sweepScenarios(model: Sweepable, cases: unknown, options: unknown): Promise<Sweep> {
  const entries = Object.entries(readRecord(cases, "In scenarios()")).map(([name, given]) => {
    const place = `In scenario ${show(name)}`;
    const data = readRecord(given, place);
    checkNames(model, Object.keys(data), place);
    return { name, data, place };
  });
  if (!entries.length) throw new ModelError("In scenarios(): name at least one scenario.");
  // A number that any scenario changes is reported for all, so that the table shows the difference.
  const numbers = new Map<string, number>();
  for (const name of entries.flatMap(({ data }) => Object.keys(data))) {
    const entry = model.data.get(name)!;
    if (isValue(entry) && !isTensor(entry) && name !== "scenario") {
      numbers.set(name, entry.constant);
    }
  }
  const plan = entries.map(({ name, data, place }, k): PlannedRun => ({
    value: name,
    changes: Object.fromEntries([
      ["scenario", name],
      ...Array.from(numbers, ([key, base]) => [key, Object.hasOwn(data, key) ? data[key] : base]),
    ]),
    data,
    // Scenarios are mostly changes to the first.
    neighbour: k ? 0 : -1,
    place,
  }));
  return solvePlan(model, "scenario", plan, options);
}

/** A datum that the model lacks would change nothing, so it is an error. */
function checkNames({ data }: Sweepable, names: readonly string[], place: string): void {
  const stray = names.find((name) => !data.has(name));
  if (stray === undefined) return;
  throw new ModelError(
    `${place}: ${show(stray)} is not among the data.${suggest(stray, data.keys())}`,
  );
}

function solvePlan(
  model: Sweepable,
  datum: string,
  plan: readonly PlannedRun[],
  options: unknown,
): Promise<Sweep> {
  return Series.run(options, async (series) => {
    series.total = plan.length;
    const runs: SweepRun[] = [];
    /** By run: its result, or if that has no point, the one that it started from. */
    const starts: SweepRun["result"][] = [];
    for (const { value, changes, data, neighbour, place } of plan) {
      const result = await series.solve(() => model.withData(data), starts[neighbour], place);
      runs.push({ value, changes, result });
      starts.push(result.objectives.length ? result : starts[neighbour]);
      if (series.stoppedBy) break;
    }
    return sweepOf({ datum, runs, stoppedBy: series.stoppedBy });
  });
}
