/**
 * The body of `Model.check`: how a point of the user's own fares, with no search. The solver's own
 * checker judges the rows, so its tolerances apply.
 */
import { locate, ModelError } from "../../base/error.ts";
import { finish } from "../../base/task.ts";
import { readFinite } from "../../formats/validate.ts";
import { ceilIn, clamp, floorIn, snapTo } from "../../problem/domain.ts";
import type { Formulation } from "../../problem/problem.ts";
import type { Breach, Check } from "../../problem/record/sweep.ts";
import { Checker } from "../../proof/checker.ts";
import { variableTolerances } from "../../proof/variable_tolerance.ts";
import { presentCheck } from "../../view/results/check_view.ts";
import { type Compilation, type Definition, flattenPoint } from "../compiled/compilation.ts";
import { labelOf } from "../declarations/variables.ts";
import { rowName } from "./report.ts";

/** `point` must have a value for every variable that is not fixed. */
export function checkPoint(definition: Definition, compilation: Compilation, point: object): Check {
  const { constraints, soft, maximize } = definition;
  const { formulation } = finish(compilation.formulate(definition));
  const x = readPoint(definition, formulation, point);
  const broken = brokenDomains(formulation, x);
  const value = new Checker(formulation).value(x);
  let feasible = !broken.length && !Number.isNaN(value);
  // Soft rows are no conditions of the model itself, so they are checked as if they were hard.
  const hard = finish(compilation.formulate({ ...definition, soft: undefined })).formulation;
  for (const { index, slack } of new Checker(hard).violations(x)) {
    const { constraint, row } = hard.conditions[index];
    const statement = constraints[constraint];
    const lowered = finish(compilation.constraint(statement));
    broken.push({ name: rowName(statement.name ?? statement.text, lowered, row!), slack });
    feasible &&= Boolean(soft?.has(statement));
  }
  if (Number.isNaN(value)) broken.push({ name: "the objective's domain", slack: NaN });
  // Adding 0 turns -0 into 0.
  return presentCheck({ feasible, objective: (maximize ? -value : value) + 0, broken });
}

/** The point as one flat array. A value that is discrete but for rounding becomes exactly so. */
function readPoint(
  { variables }: Definition,
  formulation: Formulation,
  point: object,
): Float64Array {
  const x = flattenPoint(
    variables,
    point,
    (variable, k, value) =>
      typeof value === "boolean" ? Number(value) : readFinite(value, labelOf(variable, k)),
    (error) => {
      throw locate(error, "In check()");
    },
  );
  const missing = x.findIndex(Number.isNaN);
  if (missing >= 0) {
    throw new ModelError(`In check(): the point has no value for ${formulation.labels[missing]}.`);
  }
  return x.map((value, j) => {
    const member = snapTo(formulation.domains[j], value);
    return Number.isNaN(member) ? value : member;
  });
}

/** The variables whose values they cannot take, each with its distance from the nearest that it can. */
function brokenDomains(formulation: Formulation, x: Float64Array): Breach[] {
  const { domains, lower, upper, labels, semicontinuous = [] } = formulation;
  const ranges = new Map(semicontinuous.map((range) => [range.variable, range]));
  const toleranceOf = variableTolerances(formulation);
  return Array.from(x).flatMap((value, j) => {
    const { low, high } = ranges.get(j) ?? { low: lower[j], high: upper[j] };
    const inside = clamp(value, low, high);
    const nearest = [floorIn(domains[j], inside), ceilIn(domains[j], inside)];
    if (ranges.has(j)) nearest.push(0);
    const distance = Math.min(...nearest.map((member) => Math.abs(member - value)));
    return distance > toleranceOf(j, value) ? { name: labels[j], slack: -distance } : [];
  });
}
