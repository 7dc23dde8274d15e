/**
 * Translates the solver's output into the user's terms. The solver works on one flat vector, always
 * minimises, and leaves out the objective's constant. Results have values by name, and objectives
 * with their own sense and constant. A stage is the index of a lexicographic objective, from 0.
 */
import type { Affine } from "../../expr/graph/affine.ts";
import type { Formulation } from "../../problem/problem.ts";
import type { Cut, Solution, Step, Substep } from "../../problem/record/result.ts";
import type { PlainStep } from "../../problem/record/trace.ts";
import { evaluatedTape } from "../compiled/calculus.ts";
import { byName, type Definition, stagesOf } from "../compiled/compilation.ts";

/** The translation for one solve. */
export class ResultTranslator {
  /** By stage: the objective as it is minimised, with its constant. Empty until `setCompiled`. */
  private objectives: readonly Affine[] = [];
  private formulation?: Formulation;
  /** By stage: -1 if the objective is maximised, or else 1. */
  private readonly signs: readonly number[];

  constructor(private readonly definition: Definition) {
    this.signs = stagesOf(definition).map(({ maximize }) => maximize ? -1 : 1);
  }

  /** Takes the compiled model. A time limit may stop the solve before there is one. */
  setCompiled(formulation: Formulation, objectives: readonly Affine[]): void {
    this.formulation = formulation;
    this.objectives = objectives;
  }

  /** An objective value or a dual bound of the solver, as the user reads it. */
  objective(value: number, stage = 0): number {
    return this.signs[stage] * (value + (this.objectives[stage]?.constant ?? 0)) + 0;
  }

  solution({ objective, values }: Solution<Float64Array>, stage = 0): Solution {
    return {
      objective: this.objective(objective, stage),
      values: byName(this.definition.variables, values),
    };
  }

  /** A final solution. With several objectives, it has the values of all of them at the point. */
  finalSolution(point: Solution<Float64Array>): Solution {
    const { formulation, signs } = this;
    if (signs.length === 1) return this.solution(point);
    const tape = evaluatedTape(formulation!.nodes, this.objectives, formulation!, point.values);
    const objectives = signs.map((sign, k) => sign * tape.output(k) + 0);
    return { ...this.solution(point), objective: objectives[0], objectives };
  }

  /** An improved point of the trace. Its substeps are translated only when they are read. */
  step({ cut, substeps, ...step }: PlainStep): Step {
    const named = {
      ...step,
      ...this.solution(step, step.stage),
      bound: this.objective(step.bound, step.stage),
      ...this.cut(cut),
    };
    if (!substeps) return named;
    // Translating many thousands of substeps during the solve would overrun a time limit.
    const list: Substep[] = [];
    const get = () => {
      for (const { cut, ...substep } of substeps.slice(list.length)) {
        list.push({ ...substep, ...this.solution(substep, step.stage), ...this.cut(cut) });
      }
      return list;
    };
    return Object.defineProperty(named, "substeps", { get, enumerable: true });
  }

  /** The field `cut`, to be spread into a step. It is absent if there is no cut. */
  private cut(cut?: Cut<Float64Array>): { cut?: Cut } {
    if (!cut) return {};
    const coefficients = byName(this.definition.variables, cut.coefficients);
    return { cut: { coefficients, rhs: cut.rhs + 0 } };
  }
}
