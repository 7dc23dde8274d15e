import { tapeOf } from "../expr/calculus/logic_tape.ts";
import type { Affine } from "../expr/graph/affine.ts";
import { playIn } from "../proof/play.ts";
import type { Formulation } from "../problem/problem.ts";
import type { Cut, Solution, Step, Substep } from "../problem/record/result.ts";
import type { PlainStep } from "../problem/record/trace.ts";
import { byName, type Definition, stagesOf } from "./compilation.ts";

/** Puts the solver's plain numbers back into the model's names, senses and constants. */
export class Namer {
  private objectives: readonly Affine[] = [];
  private formulation?: Formulation;
  private readonly signs: readonly number[];

  constructor(private readonly definition: Definition) {
    this.signs = stagesOf(definition).map(({ maximize }) => maximize ? -1 : 1);
  }

  learn(formulation: Formulation, objectives: readonly Affine[]): void {
    this.formulation = formulation;
    this.objectives = objectives;
  }

  objective(value: number, stage = 0): number {
    return this.signs[stage] * (value + (this.objectives[stage]?.constant ?? 0)) + 0;
  }

  solution({ objective, values }: Solution<Float64Array>, stage = 0): Solution {
    return {
      objective: this.objective(objective, stage),
      values: byName(this.definition.variables, values),
    };
  }

  /** With all the objectives at the point, if there are several. */
  answer(point: Solution<Float64Array>): Solution {
    const { formulation, signs } = this;
    if (signs.length === 1) return this.solution(point);
    const tape = tapeOf(formulation!.nodes, this.objectives, playIn(formulation!));
    tape.evaluate(point.values);
    const objectives = signs.map((sign, k) => sign * tape.output(k) + 0);
    return { ...this.solution(point), objective: objectives[0], objectives };
  }

  step({ cut, substeps, ...step }: PlainStep): Step {
    const named = {
      ...step,
      ...this.solution(step, step.stage),
      bound: this.objective(step.bound, step.stage),
      ...this.cut(cut),
    };
    if (!substeps) return named;
    // Naming many thousands of substeps at once would overrun a time limit.
    const list: Substep[] = [];
    const get = () => {
      for (const { cut, ...substep } of substeps.slice(list.length)) {
        list.push({ ...substep, ...this.solution(substep, step.stage), ...this.cut(cut) });
      }
      return list;
    };
    return Object.defineProperty(named, "substeps", { get, enumerable: true });
  }

  private cut(cut?: Cut<Float64Array>): { cut?: Cut } {
    return cut
      ? {
        cut: {
          coefficients: byName(this.definition.variables, cut.coefficients),
          rhs: cut.rhs + 0,
        },
      }
      : {};
  }
}
