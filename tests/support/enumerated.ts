/** Holds a solve to an optimum that a family of the fuzzer has worked out for itself. */
import { Model, type ModelJSON, type SolveOptions } from "../../mod.ts";
import { type Fault, faultOf } from "./crossed_model.ts";

export type Values = Record<string, number>;

export interface Trial {
  model: ModelJSON;
  options: SolveOptions;
  fault?: Fault;
}

export interface Oracle {
  /** The least value of what is minimised, or Infinity if there is no point. */
  least: number;
  /** How far an objective may be from it. */
  margin: number;
  /** What is minimised at a point, or NaN if the point is not feasible. */
  valueAt(values: Values): number;
}

/** Every list that takes one item from each of the lists. */
export function combinations(lists: readonly (readonly number[])[]): number[][] {
  return lists.reduce<number[][]>(
    (points, list) => points.flatMap((point) => list.map((value) => [...point, value])),
    [[]],
  );
}

export function wholesFrom(low: number, high: number): number[] {
  return Array.from({ length: high - low + 1 }, (_, k) => low + k);
}

export async function trialOf(
  model: ModelJSON,
  options: SolveOptions,
  timeLimit: number,
  { least, margin, valueAt }: Oracle,
): Promise<Trial> {
  const sense = model.maximize === undefined ? 1 : -1;
  const judge = async (): Promise<Fault | undefined> => {
    const { status, objective, bound, values, warnings } = await Model.fromJSON<Values>(model)
      .solve({ ...options, timeLimit, progress: false });
    const wrong = (what: string): Fault => ({
      kind: "wrong",
      note: `${what}, where the optimum is ${sense * least}`,
    });
    if (status !== "limit" && status !== (least < Infinity ? "optimal" : "infeasible")) {
      return wrong(`status: ${status}`);
    }
    if (sense * bound > least + margin) return wrong(`bound: ${bound}`);
    if (status === "limit") return { kind: "limit", note: `limit: ${warnings.join(" ")}` };
    if (status === "infeasible") return undefined;
    const found = `${objective} at ${JSON.stringify(values)}`;
    if (!(Math.abs(sense * objective - least) <= margin)) return wrong(`objective: ${found}`);
    return Math.abs(valueAt(values) - least) <= 2 * margin ? undefined : wrong(`point: ${found}`);
  };
  return { model, options, fault: await judge().catch(faultOf) };
}
