// Finds C types for values that come with no declaration: the arguments of system calls, and a CallVM's pointers.
import type { Scope } from '../../declarations/scope';
import { OutString } from '../../marshal/memory/out-string';
import { Mismatch, wrongType } from '../../marshal/mismatch';
import { isStructValue } from '../../marshal/values/struct-value';
import { spell, type CType, type Field } from '../../types/ctype';
import { pointerTo } from '../../types/model';

const DEEPEST_NESTING = 16;

export interface Inferred {
  readonly type: CType;
  /** The same for values of the same shape. */
  readonly key: string;
}

interface Member extends Inferred {
  readonly name: string;
}

/** The element that stands for all of them, where one type must serve a whole array. */
function firstNotNull(values: readonly unknown[]): unknown {
  return values.find((value) => value !== null) ?? null;
}

export class Inference {
  private readonly named = new Map<string, Inferred>();

  constructor(private readonly scope: Scope) {}

  byName(name: string): Inferred {
    let inferred = this.named.get(name);
    if (!inferred) {
      inferred = { type: this.scope.type(name), key: name };
      this.named.set(name, inferred);
    }
    return inferred;
  }

  /** A number is a word. Throws a Mismatch. */
  wordOrPointer(value: unknown, depth = 0): Inferred {
    if (typeof value === 'number' || typeof value === 'bigint') return this.byName('intptr_t');
    return this.pointer(value, depth);
  }

  /** An object is a struct of words, one for each property in order, as `struct iovec` and `struct timespec` are. */
  pointer(value: unknown, depth = 0): Inferred {
    if (depth > DEEPEST_NESTING) throw new Mismatch(RangeError, `is nested more than ${DEEPEST_NESTING} deep.`);
    if (typeof value === 'string') return this.byName('const char *');
    if (value instanceof OutString) return this.byName(value.capacity === undefined ? 'char **' : 'char *');
    if (isStructValue(value)) return this.pointerTo(this.struct([value], depth));
    if (Array.isArray(value) && value.length > 0) return this.pointerTo(this.element(value, depth));
    return this.byName('void *');
  }

  /** Each member has the size of a word. */
  pointerToStruct(members: readonly Member[]): Inferred {
    return this.pointerTo(this.structOfWords(members));
  }

  /** The type of an array's elements, which are either structs or pointers. */
  private element(array: readonly unknown[], depth: number): Inferred {
    if (array.every(isStructValue)) return this.struct(array, depth);
    if (array.some((element) => typeof element === 'number')) {
      throw wrongType('a typed array such as Int32Array, which says how wide its numbers are', array);
    }
    return this.pointer(firstNotNull(array), depth + 1);
  }

  private pointerTo({ type, key }: Inferred): Inferred {
    return { type: pointerTo(this.scope.target.model, type), key: `${key}*` };
  }

  /** One struct for all the objects. The first object gives the names of the fields. */
  private struct(objects: readonly Record<string, unknown>[], depth: number): Inferred {
    const members = Object.keys(objects[0]).map((name) => {
      const example = firstNotNull(objects.map((object) => object[name]));
      return { name, ...this.wordOrPointer(example, depth + 1) };
    });
    return this.structOfWords(members);
  }

  private structOfWords(members: readonly Member[]): Inferred {
    const word = this.scope.target.model.pointerSize;
    const fields = members.map(({ name, type }, index): Field => ({ name, type, offset: index * word }));
    const declarations = fields.map((field) => `${spell(field.type, field.name)}; `);
    const name = `struct { ${declarations.join('')}}`;

    const type: CType = { kind: 'struct', name, fields, size: word * fields.length, align: word };
    const key = JSON.stringify(members.map((member) => [member.name, member.key]));
    return { type, key };
  }
}
