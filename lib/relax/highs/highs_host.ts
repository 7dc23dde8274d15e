/**
 * Solves one master problem of outer approximation by HiGHS (Huangfu and Hall, 2018). Requests and
 * replies are plain data, so that this can run in the caller's thread or in a worker. Its bounds
 * are HiGHS's own, and are not certified.
 */
import { FEASIBILITY, FINE_FEASIBILITY, MIXED_GAP } from "../../base/tolerances.ts";
import type { Highs, HighsModel } from "../../runtime/highs.ts";

/** Rows in compressed form. Row i has the positions from `starts[i]` up to `starts[i + 1]`. */
export interface RowBlock {
  readonly starts: Int32Array;
  readonly ids: Int32Array;
  readonly coefficients: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/** A minimisation, and how to solve it. */
export interface MilpRequest {
  readonly cost: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** By column: 1 if it is integer. Absent for an LP. */
  readonly integers?: Int32Array;
  readonly rows: RowBlock;
  /** The relative gap at which a MILP counts as solved. */
  readonly gap: number;
  /** Nodes whose dual bound passes this may be pruned. */
  readonly cutoff: number;
  readonly usesPresolve: boolean;
  /** Whether the solve is one of many. */
  readonly isRepeated: boolean;
  /** The time limit. */
  readonly seconds: number;
}

/** The result of one request. */
export interface MilpReply {
  /** "infeasible" means no point below the cutoff, and "unbounded" may also be infeasible. */
  readonly status: "optimal" | "infeasible" | "unbounded" | "stopped" | "failed";
  /** The dual bound, which is never above the cutoff. */
  readonly bound: number;
  /** The incumbents. The best comes last. */
  readonly solutions: Float64Array[];
  readonly nodes: number;
}

/** A new incumbent or a better dual bound, from inside a running solve. */
export interface MilpProgress {
  readonly solution?: Float64Array;
  readonly bound?: number;
}

/**
 * Feasibility tolerances for a MILP, from HiGHS's default down to the finest at which it stays
 * reliable.
 */
const MIP_TOLERANCE = { usual: 1e-6, middle: 1e-7, fine: 1e-8 };
/** In one solve of many, these parts of HiGHS cost more than they save. */
const REPEATED_OPTIONS = {
  mip_heuristic_run_feasibility_jump: false,
  mip_heuristic_run_rins: false,
  mip_heuristic_run_rens: false,
  mip_heuristic_run_root_reduced_cost: false,
  mip_allow_restart: false,
  mip_pscost_minreliable: 2,
};

/** Blocks until the solve ends. During a MILP, HiGHS calls `report` and polls `mustStop`. */
export function solveByHighs(
  highs: Highs,
  request: MilpRequest,
  report: (progress: MilpProgress) => void,
  mustStop: () => boolean,
): MilpReply {
  const { callbackType: on, modelStatus: code } = highs.constants;
  const solutions: Float64Array[] = [];
  let reportedBound = -Infinity;
  const model = highs.createModel();
  try {
    load(model, request);
    const { modelStatus } = model.run(
      request.integers && {
        [on.mipImprovingSolution]({ data }) {
          solutions.push(data.mip_solution!);
          report({ solution: data.mip_solution });
        },
        [on.mipInterrupt](event) {
          const bound = event.data.mip_dual_bound!;
          if (bound > reportedBound + MIXED_GAP * Math.abs(bound)) {
            reportedBound = bound;
            report({ bound });
          }
          if (mustStop()) event.interrupt();
        },
      },
    );
    const nodes = request.integers ? Number(model.info.get("mip_node_count")) : 0;
    const reply = { bound: -Infinity, solutions, nodes };
    switch (modelStatus) {
      case code.optimal: {
        solutions.push(model.getSolution().colValue);
        const bound = request.integers
          ? Number(model.info.get("mip_dual_bound"))
          : model.getObjectiveValue();
        return { ...reply, status: "optimal", bound: Math.min(bound, request.cutoff) };
      }
      case code.infeasible:
      case code.objectiveBound:
        return { ...reply, status: "infeasible", bound: request.cutoff };
      case code.unbounded:
      case code.unboundedOrInfeasible:
        return { ...reply, status: "unbounded" };
      case code.timeLimit:
      case code.interrupted:
        return { ...reply, status: "stopped" };
      default:
        return { ...reply, status: "failed" };
    }
  } catch (error) {
    if (!(error instanceof highs.errors.HighsError)) throw error;
    return { status: "failed", bound: -Infinity, solutions: [], nodes: 0 };
  } finally {
    model.dispose();
  }
}

/** Gives an empty model the options, columns and rows of a request. */
function load(model: HighsModel, request: MilpRequest): void {
  const { cost, lower, upper, integers, rows } = request;
  model.options.set({
    output_flag: false,
    mip_abs_gap: 0,
    mip_rel_gap: request.gap,
    mip_feasibility_tolerance: mipToleranceFor(request),
    objective_bound: Math.min(request.cutoff, 1e300),
    primal_feasibility_tolerance: integers ? MIP_TOLERANCE.middle : FINE_FEASIBILITY,
    dual_feasibility_tolerance: integers ? MIP_TOLERANCE.middle : FEASIBILITY,
    presolve: request.usesPresolve ? "choose" : "off",
    time_limit: Math.min(request.seconds, 1e9),
    ...request.isRepeated && REPEATED_OPTIONS,
  });
  const all = { kind: "range", from: 0, to: cost.length - 1 } as const;
  model.addVars(lower, upper);
  model.changeColsCost(all, cost);
  if (integers) model.changeColsIntegrality(all, integers);
  const numRows = rows.lower.length;
  if (!numRows) return;
  const { starts, ids: indices, coefficients: values } = rows;
  const matrix = { format: "csr", numRows, numCols: cost.length, starts, indices, values } as const;
  model.addRows({ lower: rows.lower, upper: rows.upper, matrix });
}

/** HiGHS errs more often at finer tolerances, so they wait until the last digits are at stake. */
function mipToleranceFor({ gap, isRepeated }: MilpRequest): number {
  if (gap === 0) return MIP_TOLERANCE.fine;
  return isRepeated && gap < 10 * MIXED_GAP ? MIP_TOLERANCE.middle : MIP_TOLERANCE.usual;
}
