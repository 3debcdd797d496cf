// Follows `#pragma pack`, which caps the alignment of a struct's members.
import { errorAt, type Token } from '../source';

/** The state of `#pragma pack`. */
export class Packing {
  current: number | undefined;
  private readonly saved: { label: string | undefined; pack: number | undefined }[] = [];
  /** How often each label is on the stack, so that popping an unknown one searches nothing. */
  private readonly labels = new Map<string | undefined, number>();

  push(pack: number | undefined, label?: string): void {
    this.saved.push({ label, pack: this.current });
    this.labels.set(label, (this.labels.get(label) ?? 0) + 1);
    this.current = pack;
  }

  pop(label?: string): void {
    if (label !== undefined && !this.labels.get(label)) return;
    for (let top; (top = this.saved.pop());) {
      this.labels.set(top.label, (this.labels.get(top.label) ?? 1) - 1);
      this.current = top.pack;
      if (label === undefined || top.label === label) return;
    }
  }

  /** Follows the tokens after the word `pack`. */
  apply(tokens: readonly Token[], at: Token): void {
    const words = tokens.filter(({ kind }) => kind !== 'punctuator');
    const [action, label] = words.filter(({ kind }) => kind === 'name').map(({ text }) => text);
    const size = words.find(({ kind }) => kind === 'number');
    const pack = size && Number(size.text);
    const isKnown = action === undefined || ['push', 'pop', 'show'].includes(action);
    if (tokens[0]?.text !== '(' || !isKnown || (pack !== undefined && ![0, 1, 2, 4, 8, 16].includes(pack))) {
      throw errorAt(at, '#pragma pack takes 1, 2, 4, 8 or 16, push or pop, in parentheses');
    }
    if (action === 'push') this.push(this.current, label);
    else if (action === 'pop') this.pop(label);
    if (action === undefined || pack !== undefined) this.current = pack || undefined;
  }
}
