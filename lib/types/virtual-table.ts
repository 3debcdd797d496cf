// Puts a class's virtual methods into the slots that its compiler gives them.
import type { Slot } from './ctype';

/** A method as its class declares it. A destructor's name is `~`. */
export interface DeclaredMethod extends Pick<Slot, 'name' | 'signature' | 'type' | 'error'> {
  readonly isVirtual: boolean;
}

export function tableOf(inherited: readonly Slot[], methods: readonly DeclaredMethod[], microsoft: boolean): Slot[] {
  const identity = ({ name, signature }: Pick<Slot, 'name' | 'signature'>): string => `${name} ${signature}`;
  const overridden = new Set(inherited.map(identity));
  const counts = new Map<string, number>();
  for (const { name } of inherited) counts.set(name, (counts.get(name) ?? 0) + 1);
  const added = methods
    .filter((method) => method.isVirtual && !overridden.has(identity(method)))
    .map((method): Slot => {
      const { name } = method;
      const count = counts.set(name, (counts.get(name) ?? 0) + 1).get(name)!;
      return { ...method, key: name === '~' ? 'delete' : count === 1 ? name : `${name}_${count}` };
    });
  // Everyone else's destructor has two slots, of which the second also frees the memory.
  if (!microsoft)
    return [...inherited, ...added.flatMap((slot) => (slot.name === '~' ? [{ ...slot, key: '~' }, slot] : slot))];
  // Microsoft keeps overloads together, where their name first appears, and in reverse.
  const groups = new Map(methods.map(({ name }): [string, Slot[]] => [name, []]));
  for (const slot of added) groups.get(slot.name)!.push(slot);
  return [...inherited, ...[...groups.values()].flatMap((group) => group.reverse())];
}
