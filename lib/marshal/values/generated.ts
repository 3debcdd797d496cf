// Writes the code that converts the fields of one struct, or the elements of one type, from what their codecs say.
import { Mismatch } from '../mismatch';
import { compile, placeInView, UNSUPPORTED, type Source } from '../source';
import { refreshWith, type Codec, type Elements } from './codec';
import { isStructValue } from './struct-value';

/** The time to check an object's keys grows with the square of this. */
const MOST_FIELDS = 500;

/** A codec that is generated on first use gives its generated self, which V8 can inline. */
export const constantFor = (source: Source, codec: Codec): string => source.constant(codec.generated?.() ?? codec);

// In the code, `at` is an offset in `block`, whose DataView is `view`.

function writing(source: Source, codec: Codec, at: string, value: string): string {
  const general = `${constantFor(source, codec)}.write(block, ${at}, ${value}, lender);`;
  const { inline } = codec;
  return inline
    ? `if (${inline.accepts(value, source)}) { ${inline.store(placeInView(at), value)} } else ${general}`
    : general;
}

const reading = (source: Source, codec: Codec, at: string): string =>
  codec.inline?.load?.(placeInView(at), source) ?? `${constantFor(source, codec)}.read(block, ${at})`;

function refreshing(source: Source, codec: Codec, at: string, target: string): string {
  if (!codec.refresh) return `${target} = ${reading(source, codec, at)};`;
  const [own, old] = [constantFor(source, codec), source.local()];
  const plainly = `${own}.refresh(block, ${at}, ${old}, lender)`;
  const shared = `${source.constant(refreshWith)}(${own}, block, ${at}, ${old}, lender)`;
  return `const ${old} = ${target}; ${target} = ${codec.isPointer ? plainly : `typeof ${old} === 'object' ? ${shared} : ${plainly}`};`;
}

export function generateElements(codec: Codec, size: number): Elements | undefined {
  return compile((source) => {
    const each = (statement: string): string => `for (; index < count; index++, at += ${size}) { ${statement} }`;
    return `{
      write(block, at, values, count, lender) {
        const { view } = block;
        let index = 0;
        try { ${each(`const value = values[index]; ${writing(source, codec, 'at', 'value')}`)} }
        catch (error) { throw ${source.constant(Mismatch)}.within(error, '[' + index + ']'); }
      },
      read(block, at, values, count, lender) {
        const { view } = block;
        let index = 0;
        if (lender === undefined) ${each(`values[index] = ${reading(source, codec, 'at')};`)}
        else ${each(refreshing(source, codec, 'at', 'values[index]'))}
        return values;
      },
    }`;
  });
}

interface Member {
  readonly name: string;
  readonly offset: number;
  readonly codec: Codec;
  readonly rivals: readonly string[];
}

/** What a struct's codec knows of the objects that came from C. */
interface Origins {
  has(value: object): boolean;
  remember(value: object, block: never, offset: number): object;
}

export function generateRecord(
  general: Codec,
  members: readonly Member[],
  origins: Origins | undefined,
): Codec | undefined {
  return compile((source) => {
    if (members.length > MOST_FIELDS || members.some(({ name }) => name in Object.prototype)) throw UNSUPPORTED;
    const fields = members.map((member) => ({
      ...member,
      key: JSON.stringify(member.name),
      at: `at + ${member.offset}`,
      local: source.local(),
    }));
    const giveUp = `return ${source.constant(general)}.write(block, at, value, lender);`;
    const isStruct = (value: string): string =>
      `(typeof ${value} === 'object' && ${value} !== null && (${value}.constructor === Object || ${source.constant(isStructValue)}(${value})))`;
    const sharing = fields.filter(({ rivals }) => rivals.length > 0).map(({ local }) => `(${local} !== undefined)`);
    const done = origins ? `${source.constant(origins)}.remember(value, block, at)` : 'value';
    const stores = fields.map(
      ({ key, codec, at, local }) =>
        `if (${local} !== undefined) { name = ${key}; ${writing(source, codec, at, local)} }`,
    );
    return `{
      write(block, at, value, lender) {
        if (!${isStruct('value')} ${origins ? `|| ${source.constant(origins)}.has(value)` : ''}) ${giveUp}
        for (const key in value) if (${fields.map(({ key }) => `key !== ${key}`).join(' && ') || 'true'}) ${giveUp}
        const { ${fields.map(({ key, local }) => `${key}: ${local}`)} } = value, { view } = block;
        ${sharing.length > 0 ? `if (${sharing.join(' + ')} > 1) ${giveUp}` : ''}
        let name;
        try { ${stores.join('\n')} } catch (error) { throw ${source.constant(Mismatch)}.within(error, '.' + name); }
      },
      read(block, at) {
        const { view } = block;
        const value = { ${fields.map(({ key, codec, at }) => `${key}: ${reading(source, codec, at)}`)} };
        return ${done};
      },
      refresh(block, at, old, lender) {
        const { view } = block, value = ${isStruct('old')} ? old : {};
        ${fields.map(({ key, codec, at }) => refreshing(source, codec, at, `value[${key}]`)).join('\n')}
        return ${done};
      },
    }`;
  });
}
