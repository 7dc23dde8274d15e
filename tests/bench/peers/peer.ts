/** One run of another solver, as a collection's references.json records it. */
export interface PeerRun {
  /** As lexcut's, or "crashed" or "hung". */
  status: string;
  objective: number | null;
  seconds: number;
  /** Why it gave no answer. */
  message?: string;
}

/** The relative gap at which every solver stops. */
export const GAP = 1e-6;
