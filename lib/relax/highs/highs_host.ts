import { FEASIBILITY, FINE_FEASIBILITY, MIXED_GAP } from "../../base/tolerances.ts";
import type { Highs, HighsModel } from "../../runtime/highs.ts";

/** Rows, end to end. */
export interface RowBlock {
  readonly starts: Int32Array;
  readonly ids: Int32Array;
  readonly coefficients: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/** One solve of a model that keeps its columns and only gains rows. Plain data. */
export interface MilpRequest {
  readonly cost: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** 1 for each integer column. Absent for an LP. */
  readonly integers?: Int32Array;
  /** The rows from this one on are dropped, before the new ones are added. */
  readonly keptRows: number;
  readonly rows: RowBlock;
  readonly gap: number;
  /** Regions whose bound passes this may be left out. */
  readonly cutoff: number;
  readonly usesPresolve: boolean;
  /** Whether the solve is one of many. HiGHS's heuristics then cost more than they save. */
  readonly isRepeated: boolean;
  readonly seconds: number;
}

export interface MilpReply {
  readonly status: "optimal" | "infeasible" | "unbounded" | "stopped" | "failed";
  readonly bound: number;
  /** The best solution comes last. */
  readonly solutions: Float64Array[];
  readonly rowDuals?: Float64Array;
  readonly nodes: number;
}

/** News from inside a running solve. */
export interface MilpProgress {
  readonly solution?: Float64Array;
  readonly bound?: number;
}

const KEPT_SOLUTIONS = 6;
/** HiGHS drops smaller weights, and this is the least that it can be set to. */
const LEAST_WEIGHT = 1e-12;
/** A running bound is reported when it has risen by this share. */
const NEWS_STEP = 1e-5;
/** From HiGHS's default down to the finest at which it stays reliable. */
const MIP_TOLERANCE = { usual: 1e-6, middle: 1e-7, fine: 1e-8 };

/** A persistent HiGHS model, in whichever thread owns it. */
export class HighsHost {
  private readonly model: HighsModel;
  private columns = 0;
  private rows = 0;
  private hasIntegers = false;

  constructor(private readonly highs: Highs) {
    this.model = highs.createModel();
    this.model.options.set({
      output_flag: false,
      mip_abs_gap: 0,
      small_matrix_value: LEAST_WEIGHT,
      large_matrix_value: 1e20,
    });
  }

  solve(
    request: MilpRequest,
    report: (news: MilpProgress) => void,
    mustStop: () => boolean,
  ): MilpReply {
    const { model, highs } = this;
    const { callbackType: on, modelStatus: code } = highs.constants;
    const solutions: Float64Array[] = [];
    let reported = -Infinity;
    try {
      this.update(request);
      const { modelStatus } = model.run(
        request.integers && {
          [on.mipImprovingSolution]({ data }) {
            if (solutions.push(data.mip_solution!) > KEPT_SOLUTIONS) solutions.shift();
            report({ solution: data.mip_solution });
          },
          [on.mipInterrupt](event) {
            const bound = event.data.mip_dual_bound!;
            if (bound > reported + NEWS_STEP * Math.abs(bound)) report({ bound: reported = bound });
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

  dispose(): void {
    this.model.dispose();
  }

  private update(request: MilpRequest): void {
    const { model } = this;
    const { cost, lower, upper, integers, keptRows, rows } = request;
    const all = { kind: "range", from: 0, to: cost.length - 1 } as const;
    if (this.columns) model.changeColsBounds(all, lower, upper);
    else {
      model.addVars(lower, upper);
      model.changeColsCost(all, cost);
      this.columns = cost.length;
    }
    if (keptRows < this.rows) {
      model.deleteRows({ kind: "range", from: keptRows, to: this.rows - 1 });
    }
    this.rows = keptRows;
    const numRows = rows.lower.length;
    if (numRows) {
      const { starts, ids: indices, coefficients: values } = rows;
      const matrix = {
        format: "csr",
        numRows,
        numCols: this.columns,
        starts,
        indices,
        values,
      } as const;
      model.addRows({ lower: rows.lower, upper: rows.upper, matrix });
      this.rows += numRows;
    }
    if (integers) model.changeColsIntegrality(all, integers);
    else if (this.hasIntegers) model.clearIntegrality();
    this.hasIntegers = Boolean(integers);
    if (integers) model.clearSolver();
    model.options.set({
      mip_rel_gap: request.gap,
      // HiGHS errs more often at finer tolerances, so they wait until the last digits are at stake.
      mip_feasibility_tolerance: request.gap === 0
        ? MIP_TOLERANCE.fine
        : request.isRepeated && request.gap < 10 * MIXED_GAP
        ? MIP_TOLERANCE.middle
        : MIP_TOLERANCE.usual,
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
