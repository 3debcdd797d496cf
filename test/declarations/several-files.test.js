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

  /** Declares main.pas, which has these declarations, in a folder with other files. */
  function declareMain(declarations, others, scope = scopeFor('x64', 'win32')) {
    const report = inFolder(others, (folder) =>
      scope.declare(unit('Main', declarations), { file: path.join(folder, 'main.pas'), defines: { UNICODE: false } }),
    );
    return { scope, ...report };
  }
  const USE = "procedure Use(A: THandle; B: TRect; C: PRect; D: DWORD; E: LPARAM; F: TMsg; G: HWND); external 'a';";

  test('leaves the built-in types alone', () => {
    const text = `const MAX_PATH = 9; FAR = 1; BYTE = Missing; Broken = Missing; procedure Other; external 'b';
      type THandle = Cardinal; HWND = type LongWord; LPARAM = LongInt; HANDLE = Missing; long = Int64;
      TRect = record L, T, R, B: Integer end; PRect = ^TRect; TMsg = Missing; DWORD = Integer;`;
    const alone = declareMain(USE, {});
    const { scope, functions, problems } = declareMain(`uses Compat, Windows; ${USE}`, {
      'compat.pas': unit('Compat', text),
      'windows.pas': unit('Windows', 'type TMsg = record Window, Kind: LongWord end;'),
    });

    expect([functions, problems]).toEqual([['Use'], []]);
    for (const later of ['Use', USE, 'void f(HWND a, DWORD b, HANDLE c, BYTE FAR *e, char (*d)[MAX_PATH])']) {
      expect(scope.prototype(later).type).toEqual(alone.scope.prototype(later).type);
    }
    expect([scope.prototype('Other').name, scope.constants.MAX_PATH]).toEqual(['Other', 9]);
    expect(scope.typedef('long')).toBeUndefined();
    expect(() => scope.prototype('Broken')).toThrow(/Unknown constant 'Missing'/);
  });

  test('replaces a built-in type that would give the wrong bytes, in bindings too', () => {
    const files = {
      'main.pas': unit('Main', `uses Shapes; ${USE}`),
      'shapes.pas': unit('Shapes', 'type TRect = record X, Y: Double end; PRect = ^TRect; HWND = Integer;'),
    };
    const { scope, parts } = declareIn(files, ['main.pas']);
    const again = scopeFor('ia32', 'win32');
    again.declare(
      parts[0].texts.map((content) => ({ content })),
      parts[0].options,
    );
    for (const each of [scope, again]) {
      const [, rect, pointer, , , , window] = each.prototype('Use').type.parameters.map(({ type }) => type);
      expect([rect.fields[0].name, pointer.target.fields[0].name, window.kind]).toEqual(['X', 'X', 'pointer']);
    }
  });

  test('keeps what was declared before, and the names of the given unit', () => {
    const before = scopeFor('x64', 'win32');
    before.declare('typedef struct { char id[4]; } TCard; int Reset(int hard); enum { Limit = 1 };');
    const { scope, functions } = declareMain(
      `uses Extra; const Mode = 1; procedure Open(C: TCard); overload; external 'a'; procedure Open; overload; external 'a';`,
      {
        'extra.pas': unit(
          'Extra',
          `const Limit = 2; type TCard = record N: Integer end;
          procedure Reset; external 'b'; procedure Open_2; external 'b'; procedure Mode; external 'b';`,
        ),
      },
      before,
    );
    expect(functions).toEqual(['Open', 'Open_2']);
    expect(scope.prototype('Open').type.parameters[0].type).toBe(scope.type('TCard'));
    expect([scope.type('TCard').fields[0].name, scope.prototype('Reset').type.parameters.length]).toEqual(['id', 1]);
    expect([scope.constants.Limit, scope.type('char[Mode]').size]).toEqual([1, 1]);
  });

  test('reports the problems of a unit that a name is taken from', () => {
    const { problems } = declareMain("uses Cards, Form; procedure Use(C: TCard); external 'a';", {
      'cards.pas': unit('Cards', '{$I packing.inc} type TCard = record A: Byte; B: Integer end;'),
      'form.pas': unit('Form', '{$I form.inc} const Colour = clRed;'),
    });
    expect(problems.map(({ reason }) => reason)).toEqual([expect.stringMatching(/Cannot find packing.inc/)]);
  });

  test('is not followed from the implementation of a used unit', () => {
    const { scope } = declareMain('uses Near;', {
      'near.pas': unit('Near', 'const A = 1;', 'uses Distant;'),
      'distant.pas': unit('Distant', 'const B = 2;'),
    });
    expect({ ...scope.constants }).toEqual({ A: 1 });
  });

  const many = (count, make) => Array.from({ length: count }, (_, index) => make(index));
  test.each([
    ['includes itself', { 'u0.pas': unit('U0', '{$I u0.pas}') }],
    ['is a program', { 'u0.pas': Buffer.from('\x7fELF') }],
    ['is not Pascal', { 'u0.pas': 'Some notes (' }],
    ['nests too deep', { 'u0.pas': unit('U0', `const A = ${'('.repeat(300)}1${')'.repeat(300)};`) }],
    ['has a long chain', { 'u0.pas': unit('U0', `const ${many(300, (n) => `C${n} = C${n + 1};`).join('')}`) }],
    ['uses too many', Object.fromEntries(many(300, (n) => [`u${n}.pas`, unit(`U${n}`, `uses U${n + 1};`)]))],
  ])('costs nothing if the unit %s', (_, others) => {
    const { functions, problems } = declareMain(`uses U0; ${USE}`, others);
    expect([functions, problems]).toEqual([['Use'], []]);
  });

  test('says that the units were left out, where a name is then missing', () => {
    const { problems } = declareMain('uses Loop; const A = 1; B = Far;', { 'loop.pas': unit('Loop', '{$I loop.pas}') });
    expect(problems.at(-1).message).toMatch(/left out. The nesting of includes/);
  });

  test("lists a used unit's function that the given unit exports or looks up", () => {
    const files = {
      'api.pas': unit('Api', 'var pOpen: procedure; stdcall; procedure Shut; stdcall;', 'procedure Shut; begin end;'),
    };
    const { functions } = inFolder(files, (folder) =>
      scopeFor().declare("program P; uses Api; exports Shut; begin @pOpen := GetProcAddress(H, 'Open') end.", {
        file: path.join(folder, 'p.dpr'),
      }),
    );
    expect(functions).toEqual(['Shut', 'pOpen']);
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
