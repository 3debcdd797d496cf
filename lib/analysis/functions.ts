// Walks the functions of one library with their callees, and remembers what it finds.
//
// No answer may depend on what was asked before. So what a walk finds is decided by two things alone: the function's
// address, and how many levels of calls may be looked into. A recursive call is then no special case, as it has one
// level less. And a remembered walk counts as much against the limit on steps as it did when it was made.
import { Boundaries } from './boundaries';
import { Decoder } from './decoder';
import type { Foreign, Image } from './image';
import { NOTHING_KNOWN, type Summary } from './summary';
import { Walk } from './walk';

/** How many calls deep a function's callees are looked into. */
const DEEPEST = 5;
/** When a function's callees have cost this many instructions, it looks only a little way into further ones. */
const MOST_STEPS = 10_000;
/** That little way: the callee itself, and the compiler's helpers that it calls. */
const SHALLOW = 1;
/** When they have cost this many, further callees count as unknown. */
const MOST_SHALLOW_STEPS = 100_000;

type ForeignLookUp = (target: Foreign) => Summary;

/** The outcome of one walk. */
interface Outcome {
  readonly summary: Summary;
  /** The instructions that were followed, in the function and in its callees. */
  readonly cost: number;
}

const NOT_WALKED: Outcome = { summary: NOTHING_KNOWN, cost: 0 };

export class Functions {
  private readonly decoder: Decoder;
  private readonly boundaries: Boundaries;
  /** For each number of levels, the functions that others call, by address. */
  private readonly callees = Array.from({ length: DEEPEST }, () => new Map<number, Outcome>());

  constructor(private readonly image: Image) {
    this.decoder = new Decoder(image);
    this.boundaries = new Boundaries(image);
  }

  /** `ofForeign` is asked if the function ends by jumping into another library. */
  examine(address: number, ofForeign: ForeignLookUp): Summary {
    return this.walk(address, DEEPEST, ofForeign).summary;
  }

  private walk(address: number, levels: number, ofForeign: ForeignLookUp): Outcome {
    const { image, decoder, boundaries } = this;
    // A walk may pass a call many times, and must get the same answer each time.
    const seen = new Map<number, Summary>();
    let calleesCost = 0;

    const ofCallee = (callee: number): Summary => {
      const known = seen.get(callee);
      if (known) return known;
      const { summary, cost } = this.callee(callee, levelsOfCallee(levels, calleesCost));
      seen.set(callee, summary);
      calleesCost += cost;
      return summary;
    };

    const walk = new Walk({ image, decoder, boundaries, ofCallee, ofForeign });
    const summary = walk.run(address);
    return { summary, cost: walk.steps + calleesCost };
  }

  private callee(address: number, levels: number): Outcome {
    if (levels < 0) return NOT_WALKED;
    let outcome = this.callees[levels].get(address);
    if (outcome === undefined) {
      outcome = this.walk(address, levels, () => NOTHING_KNOWN);
      this.callees[levels].set(address, outcome);
    }
    return outcome;
  }
}

/** How many levels the next callee of a function gets, or -1 if it is not to be walked. */
function levelsOfCallee(ownLevels: number, spent: number): number {
  if (spent > MOST_SHALLOW_STEPS) return -1;
  return spent > MOST_STEPS ? Math.min(ownLevels - 1, SHALLOW) : ownLevels - 1;
}
