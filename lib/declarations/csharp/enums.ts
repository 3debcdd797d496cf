// Reads an enum of C#: its type, and a constant for each member.
import type { CType } from '../../types/ctype';
import type { Declarer } from '../front-end/declarer';
import { inside } from '../front-end/regions';
import { EnumCounter, type Later, type Value } from '../front-end/values';
import type { Words } from '../front-end/words';
import { errorAt } from '../source';
import { convertTo, type ConstantReader } from './constants';
import { ENUMS } from './marshalling';
import { readTypeName, type Scope } from './names';

/** Reads what follows `enum`. A member whose value cannot be read costs only itself, and those that count on from it. */
export function readEnum(words: Words, scope: Scope, declarer: Declarer, constants: ConstantReader): void {
  const name = words.name();
  const base = words.accept(':') ? readTypeName(words) : undefined;
  const underlying = (): CType => (base ? constants.typeNamed(base.name, scope) : declarer.cType('int32_t'));
  const type = (): CType => {
    const made = { ...underlying(), name: name.text } as CType;
    ENUMS.add(made);
    return made;
  };

  const inner = inside(scope, name.text);
  const counter = new EnumCounter();
  words.expect('{');
  while (!words.accept('}') && !words.atEnd) {
    constants.readAttributes(inner);
    const member = words.token;
    if (member.kind !== 'name') {
      declarer.problems.push(errorAt(member, `Expected a member of '${name.text}' here`));
      words.skip();
      continue;
    }
    words.next();

    const readValue = (): Later<Value> => {
      words.expect('=');
      return constants.read(inner);
    };
    const position = counter.next(member, words.at(',', '}') ? undefined : words.readItem(readValue, ',', '}'));
    words.accept(',');

    // JS knows it as both `Red` and `Colour.Red`.
    const names = [member.text, `${name.text}.${member.text}`];
    declarer.add('constant', member, inner, () => convertTo(position(), type(), member), { names });
  }
  declarer.add('type', name, scope, type);
}
