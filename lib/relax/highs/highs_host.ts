/**
 * Drives one persistent model of HiGHS (Huangfu and Hall, 2018), which solves the master problems
 * of outer approximation. Requests and replies are plain data, so that the host can live in the
 * caller's thread or in a worker. Its bounds are HiGHS's own, and are not certified.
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

/** One solve of a minimisation. Its columns and costs are the same in every request to one host. */
export interface MilpRequest {
  readonly cost: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** By column: 1 if it is integer. Absent for an LP. */
  readonly integers?: Int32Array;
  /** The host keeps this many of the rows that it has, and appends `rows` to them. */
  readonly keptRows: number;
  readonly rows: RowBlock;
  /** The relative gap at which a MILP counts as solved. */
  readonly gap: number;
  /** Nodes whose dual bound passes this may be pruned. */
  readonly cutoff: number;
  readonly usesPresolve: boolean;
  /** Whether the solve is one of many. HiGHS's primal heuristics then cost more than they save. */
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
  /** The last few incumbents. The best comes last. */
  readonly solutions: Float64Array[];
  readonly rowDuals?: Float64Array;
  readonly nodes: number;
}

/** A new incumbent or a better dual bound, from inside a running solve. */
export interface MilpProgress {
  readonly solution?: Float64Array;
  readonly bound?: number;
}

/** A reply holds at most this many incumbents, besides the optimum. */
const KEPT_SOLUTIONS = 6;
/** HiGHS drops coefficients below a threshold, and this is the least that it can be set to. */
const MIN_COEFFICIENT = 1e-12;
/**
 * Feasibility tolerances for a MILP, from HiGHS's default down to the finest at which it stays
 * reliable.
 */
const MIP_TOLERANCE = { usual: 1e-6, middle: 1e-7, fine: 1e-8 };

/** A HiGHS model, which keeps its rows and its LP basis from one request to the next. */
export class HighsHost {
  private readonly model: HighsModel;
  private columnCount = 0;
  private rowCount = 0;
  private hasIntegers = false;

  constructor(private readonly highs: Highs) {
    this.model = highs.createModel();
    this.model.options.set({
      output_flag: false,
      mip_abs_gap: 0,
      small_matrix_value: MIN_COEFFICIENT,
      large_matrix_value: 1e20,
    });
  }

  /** Blocks until the solve ends. During a MILP, HiGHS calls `report` and polls `mustStop`. */
  solve(
    request: MilpRequest,
    report: (progress: MilpProgress) => void,
    mustStop: () => boolean,
  ): MilpReply {
    const { model, highs } = this;
    const { callbackType: on, modelStatus: code } = highs.constants;
    const solutions: Float64Array[] = [];
    let reportedBound = -Infinity;
    try {
      this.update(request);
      const { modelStatus } = model.run(
        request.integers && {
          [on.mipImprovingSolution]({ data }) {
            solutions.push(data.mip_solution!);
            if (solutions.length > KEPT_SOLUTIONS) solutions.shift();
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
      const nodes = request.integers ? Math.max(0, Number(model.info.get("mip_node_count"))) : 0;
      const reply = { bound: -Infinity, solutions, nodes };
      switch (modelStatus) {
        case code.optimal: {
          const { colValue, rowDual } = model.getSolution();
          solutions.push(colValue);
          const bound = request.integers
            ? Number(model.info.get("mip_dual_bound"))
            : model.getObjectiveValue();
          return {
            ...reply,
            status: "optimal",
            bound: Math.min(bound, request.cutoff),
            rowDuals: rowDual,
          };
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
    }
  }

  /** Frees the model's WebAssembly memory. */
  dispose(): void {
    this.model.dispose();
  }

  /** Brings the model's columns, rows and options in line with a request. */
  private update(request: MilpRequest): void {
    const { model } = this;
    const { cost, lower, upper, integers, keptRows, rows } = request;
    const all = { kind: "range", from: 0, to: cost.length - 1 } as const;
    if (this.columnCount) model.changeColsBounds(all, lower, upper);
    else {
      model.addVars(lower, upper);
      model.changeColsCost(all, cost);
      this.columnCount = cost.length;
    }
    if (keptRows < this.rowCount) {
      model.deleteRows({ kind: "range", from: keptRows, to: this.rowCount - 1 });
    }
    this.rowCount = keptRows;
    const numRows = rows.lower.length;
    if (numRows) {
      const { starts, ids: indices, coefficients: values } = rows;
      const matrix = {
        format: "csr",
        numRows,
        numCols: this.columnCount,
        starts,
        indices,
        values,
      } as const;
      model.addRows({ lower: rows.lower, upper: rows.upper, matrix });
      this.rowCount += numRows;
    }
    if (integers) model.changeColsIntegrality(all, integers);
    else if (this.hasIntegers) model.clearIntegrality();
    this.hasIntegers = Boolean(integers);
    if (integers) model.clearSolver();
    model.options.set({
      mip_rel_gap: request.gap,
      mip_feasibility_tolerance: mipToleranceFor(request),
      objective_bound: Math.min(request.cutoff, 1e300),
      primal_feasibility_tolerance: integers ? MIP_TOLERANCE.middle : FINE_FEASIBILITY,
      dual_feasibility_tolerance: integers ? MIP_TOLERANCE.middle : FEASIBILITY,
      presolve: request.usesPresolve ? "choose" : "off",
      mip_heuristic_run_feasibility_jump: !request.isRepeated,
      mip_heuristic_run_rins: !request.isRepeated,
      mip_heuristic_run_rens: !request.isRepeated,
      mip_heuristic_run_root_reduced_cost: !request.isRepeated,
      mip_allow_restart: !request.isRepeated,
      mip_pscost_minreliable: request.isRepeated ? 2 : 8,
      time_limit: Math.min(request.seconds, 1e9),
    });
    // The time limit counts all runs of a model together.
    model.zeroAllClocks();
  }
}

/** HiGHS errs more often at finer tolerances, so they wait until the last digits are at stake. */
function mipToleranceFor({ gap, isRepeated }: MilpRequest): number {
  if (gap === 0) return MIP_TOLERANCE.fine;
  return isRepeated && gap < 10 * MIXED_GAP ? MIP_TOLERANCE.middle : MIP_TOLERANCE.usual;
}
