// Reads some C# files as one program.
import type { FrontEnd } from '../front-end/front-end';
import { LateBindings } from '../front-end/late-binding';
import type { CodeSyntax } from '../front-end/statements';
import { wordsOf } from './directives';
import { Marshaller } from './marshalling';
import { MemberReader } from './members';
import type { TypeName } from './names';
import type { Program } from './program';
import { Structs } from './struct-layout';

const CODE: CodeSyntax = { separators: [';', '{', '}', '=>', 'else'], assignment: '=' };

export const readCSharp: FrontEnd = (reading) => {
  const { sources, options, declarer } = reading;
  const marshaller = new Marshaller(declarer);
  const lateBindings = new LateBindings(declarer, CODE);
  const program: Program = {
    declarer,
    marshaller,
    lateBindings,
    structs: new Structs(declarer, marshaller),
    afterReading: [],
  };
  const sharedAliases = new Map<string, TypeName>();

  sources.forEach((source, order) => {
    const words = wordsOf(source, reading);
    const reader = new MemberReader(words, program);
    const file = { order, imports: [], aliases: new Map(), sharedAliases };

    // Pasted members may bring along the closing braces of the classes that they were in.
    do {
      reader.readMembers({ scope: { file, path: [] } });
    } while (words.accept('}'));
  });

  for (const action of program.afterReading) action();
  lateBindings.declareAll();
  return { texts: sources.map(({ text }) => text), defines: options.defines };
};
