/** Lets a test solve under settings of its own, also where a helper makes the call. */
import { DEFAULT_SETTINGS, type Settings } from "../../lib/settings/settings.ts";

export type Overrides = { [Group in keyof Settings]?: Partial<Settings[Group]> };

/** Starts at once all that only long runs and large models would get, so that small ones test it. */
export const EAGER: Overrides = {
  engines: {
    minChainLength: 2,
    minSeparableSize: 3,
    usesDenseRelaxations: false,
  },
  subsets: { minSelectionSize: 3 },
  tree: {
    firstTreeWork: 0,
    firstTreeWorkPerSize: 0,
    restartShare: 0,
    heuristicShare: 1e3,
    minFixedShare: 0,
  },
};

let current = DEFAULT_SETTINGS;

/** What `preload.ts` passes to each solve, and `programs.ts` puts into each problem. */
export function currentSettings(): Settings {
  return current;
}

/** The current settings under some overrides, of which the later count. */
export function settingsWith(...overrides: Overrides[]): Settings {
  let settings = current;
  for (const layer of overrides) {
    for (const group of Object.keys(layer) as (keyof Settings)[]) {
      settings = { ...settings, [group]: { ...settings[group], ...layer[group] } };
    }
  }
  return settings;
}

export async function withSettings<T>(
  work: () => T | Promise<T>,
  ...overrides: Overrides[]
): Promise<T> {
  const usual = current;
  current = settingsWith(...overrides);
  try {
    return await work();
  } finally {
    current = usual;
  }
}

export function eagerly<T>(work: () => T | Promise<T>, overrides: Overrides = {}): Promise<T> {
  return withSettings(work, EAGER, overrides);
}
