// Follows `#pragma pack`, which caps the alignment of a struct's members.
import { errorAt, type Token } from '../source';

const ACTIONS = ['push', 'pop', 'show'];
/** Watcom's own headers write `__push` and `__pop`, which no macro can have taken. */
const RESERVED_SPELLING = /^__(?=push$|pop$)/;
/** 0 means the default, which is no cap. */
const PACK_SIZES = [0, 1, 2, 4, 8, 16];

/** What one `#pragma pack(push, label)` saved. */
interface SavedPack {
  readonly label: string | undefined;
  readonly pack: number | undefined;
}

/** The state of `#pragma pack`. */
export class Packing {
  /** The cap in bytes, if there is one. */
  current: number | undefined;
  private readonly stack: SavedPack[] = [];
  /** How often each label is on the stack, so that popping an unknown label needs no search. */
  private readonly labelCounts = new Map<string | undefined, number>();

  /** Saves the current cap, and sets a new one. */
  push(pack: number | undefined, label?: string): void {
    this.stack.push({ label, pack: this.current });
    this.labelCounts.set(label, (this.labelCounts.get(label) ?? 0) + 1);
    this.current = pack;
  }

  /** Goes back to the cap that was saved last, or to the one that was saved under `label`. */
  pop(label?: string): void {
    if (label !== undefined && !this.labelCounts.get(label)) return;

    while (this.stack.length > 0) {
      const saved = this.stack.pop() as SavedPack;
      this.labelCounts.set(saved.label, (this.labelCounts.get(saved.label) ?? 1) - 1);
      this.current = saved.pack;
      if (label === undefined || saved.label === label) return;
    }
  }

  /** Follows the tokens after the word `pack`, such as `()`, `(4)`, `(push, label, 4)` or `(pop)`. */
  apply(tokens: readonly Token[], at: Token): void {
    const [word, label] = tokens.filter(({ kind }) => kind === 'name').map(({ text }) => text);
    const action = word?.replace(RESERVED_SPELLING, '');
    const size = tokens.find(({ kind }) => kind === 'number');
    const pack = size === undefined ? undefined : Number(size.text);

    const isKnownAction = action === undefined || ACTIONS.includes(action);
    const isKnownSize = pack === undefined || PACK_SIZES.includes(pack);
    if (tokens[0]?.text !== '(' || !isKnownAction || !isKnownSize) {
      throw errorAt(at, '#pragma pack takes 1, 2, 4, 8 or 16, push or pop, in parentheses');
    }

    if (action === 'push') this.push(this.current, label);
    if (action === 'pop') this.pop(label);
    if (action === undefined || pack !== undefined) this.current = pack === 0 ? undefined : pack;
  }
}
