'use strict';
const fs = require('node:fs');
const path = require('node:path');
const { inFolder, scopeFor } = require('./support');

/** Declares the named files of a folder together. */
function declareIn(files, names) {
  return inFolder(files, (folder) => {
    const scope = scopeFor('ia32', 'win32');
    const given = names
      .map((name) => path.join(folder, name))
      .map((file) => ({ file, content: fs.readFileSync(file) }));
    return { scope, ...scope.flatten(given) };
  });
}

const PAIRS = {
  C: {
    'calls.h': 'enum { Size = 2 * Count }; EXPORT int Next(Ticket *t, Row r);',
    'types.h': '#define EXPORT\n#define Count 3\ntypedef struct { int n[Count]; } Ticket; typedef short Row;',
  },
  'C#': {
    'calls.cs':
      'using Shop; class Api { public const int Count = 3, Size = 2 * Limits.Count; [DllImport("a")] static extern int Next(ref Ticket t); }',
    'types.cs':
      'namespace Shop { class Limits { public const int Count = Api.Count; } unsafe struct Ticket { fixed int n[Limits.Count]; } }',
  },
  Pascal: {
    'calls.pas':
      "unit Calls; interface uses Types; const Size = 2 * Count; function Next(var T: Ticket): Integer; external 'a'; implementation end.",
    'types.pas':
      'unit Types; interface const Count = 3; type Ticket = record N: array[1..Count] of Integer end; implementation uses Calls; end.',
  },
  'Visual Basic': {
    'calls.bas': 'Const Size = 2 * Count\nDeclare Function [Next] Lib "a" (t As Ticket, n As ULong) As Long',
    'types.bas':
      'Public Const Count = 3\nType Ticket\n n(1 To Count) As Long\nEnd Type\nType ULong\n n As Long\nEnd Type',
  },
};

describe.each(Object.entries(PAIRS))('%s', (_, files) => {
  const names = Object.keys(files);
  test.each([[names], [[...names].reverse()]])('%j, and the same again without the files', (order) => {
    const { scope, functions, problems, parts } = declareIn(files, order);
    expect([functions, problems]).toEqual([['Next'], []]);

    const again = scopeFor('ia32', 'win32');
    for (const { texts, options } of parts)
      again.declare(
        texts.map((content) => ({ content })),
        options,
      );
    for (const each of [scope, again]) {
      expect([each.constants.Size, each.prototype('Next').type.parameters[0].type.target.size]).toEqual([6, 12]);
    }
  });
});

describe('uses', () => {
  const unit = (name, declarations, rest = '') => `unit ${name}; interface ${declarations} implementation ${rest} end.`;

  test('is followed to files beside the unit, each with its own switches and its own names', () => {
    const { scope, problems } = declareIn(
      {
        'main.pas': unit(
          'Main',
          `uses Windows, First, Vendor.Second; const Own = Level; Named = First.Level; Seen = Secret;
          {$IF Level = 2} Tested = 1; {$IFEND} {$IFDEF PACKED} Leaked = 1; {$ENDIF} type Wide = record A: Byte; B: Integer end;`,
        ),
        'FIRST.PAS': unit(
          'First',
          '{$A1} {$DEFINE PACKED} const Level = 1; Secret = 1; Own = 9; type Tight = record A: Byte; B: Integer end;',
        ),
        'Vendor.Second.pas': `${unit('Vendor.Second', 'const Level = 2;', 'const Secret = 2;')} notes { that are no Pascal`,
      },
      ['main.pas'],
    );
    expect(problems).toEqual([]);
    expect({ ...scope.constants }).toMatchObject({ Own: 2, Named: 1, Seen: 1, Tested: 1 });
    expect([scope.constants.Leaked, scope.type('Wide').size, scope.type('Tight').size]).toEqual([undefined, 8, 5]);
  });

  test('does not read a unit again that was declared before', () => {
    const files = { 'types.pas': unit('Types', "type TCard = record N: Byte end; procedure Old; external 'a';") };
    inFolder(files, (folder) => {
      const scope = scopeFor('ia32', 'win32');
      scope.declare(files['types.pas']);
      const text = unit('Calls', "uses Types; procedure Use(Card: TCard); external 'a';");
      expect(scope.declare(text, { file: path.join(folder, 'calls.pas') })).toEqual({
        functions: ['Use'],
        problems: [],
      });
    });
  });

  test("a library's exports may be in its units", () => {
    const { functions, problems } = declareIn(
      {
        'lamp.dpr': "library Lamp; uses Work in 'source\\Work.pas'; exports Shine; begin end.",
        'source/Work.pas': unit('Work', 'procedure Shine; stdcall;', 'procedure Shine; begin end;'),
      },
      ['lamp.dpr'],
    );
    expect([functions, problems]).toEqual([['Shine'], []]);
  });
});

test('a list that is not of files is refused', () => {
  expect(() => scopeFor().declare(['int f(void);'])).toThrow(/\{ content, file \}/);
});
