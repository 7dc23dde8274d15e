/** From a model as written to the problem that methods read. */
import type { Task } from "../../expr/task.ts";
import { canonicalise } from "../../problem/canonical/canonical.ts";
import type { Encoding } from "../../problem/logic/encoder.ts";
import { hasLogic, reformulate } from "../../problem/logic/reformulate.ts";
import type { Wording } from "../../problem/prepare/convexity.ts";
import { prepare, type Prepared } from "../../problem/prepare/prepare.ts";
import type { Formulation } from "../../problem/problem.ts";
import type { Phase } from "../../problem/record/result.ts";
import { polyhedronOf } from "../../relax/lp/polyhedron.ts";
import { RELAXATIONS } from "./relaxations.ts";

export interface Preparation extends Encoding {
  readonly assumeConvex: boolean;
  /** Whether an objective that is a norm is squared. */
  readonly takesNorm: boolean;
  /** Told of each phase as it begins. */
  readonly onPhase?: (phase: Phase) => void;
}

/** Products of two-valued variables are rewritten only once convexity has failed for their sake. */
export function* prepareWritten(
  written: Formulation,
  wording: Wording,
  preparation: Preparation,
): Task<Prepared> {
  const { assumeConvex, takesNorm, onPhase } = preparation;
  let convex: Set<number> | undefined;
  for (;;) {
    onPhase?.("presolve");
    const plain = convex || hasLogic(written)
      ? yield* reformulate(written, wording, preparation, polyhedronOf, convex)
      : { formulation: written, wording, warnings: [] };
    const canonical = yield* canonicalise(
      plain.formulation,
      plain.wording,
      polyhedronOf,
      takesNorm,
      preparation.isUnique,
    );
    onPhase?.("convexity");
    const prepared = yield* prepare(
      canonical.formulation,
      canonical.wording,
      assumeConvex,
      RELAXATIONS,
      !convex,
    );
    if (!prepared.deferred.size) {
      return { ...prepared, warnings: [...plain.warnings, ...prepared.warnings] };
    }
    convex = new Set(
      canonical.formulation.conditions.map(({ constraint }) => constraint).filter((constraint) =>
        !prepared.deferred.has(constraint)
      ),
    );
  }
}
