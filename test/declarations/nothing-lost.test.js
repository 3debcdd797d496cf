'use strict';
// Whatever looks like a function or a constant is either declared right or named in a problem, and never both.
const { scopeFor } = require('./support');

/** Each function as `name: convention export`, the constants, and the names in the problems. */
function outcome(text, language) {
  const scope = scopeFor('ia32', 'win32');
  const { functions, problems } = scope.declare(text, { language, defines: { UNICODE: false } });
  const shown = (name) => {
    const { type, symbol, ordinal } = scope.prototype(name);
    return `${name}: ${type.keyword} ${ordinal ?? symbol ?? name}`;
  };
  const named = problems.map(({ declaration, reason }) => declaration ?? reason);
  return { scope, functions: functions.map(shown), constants: { ...scope.constants }, problems: named };
}

const unit = (declarations, rest = '') => `unit U;\ninterface\n${declarations}\nimplementation\n${rest}\nend.`;
const inClass = (members) => `using System;\nusing System.Runtime.InteropServices;\nclass Api {\n${members}\n}`;

function check(language, text, { functions = [], constants = {}, problems = [] }) {
  const { scope, ...found } = outcome(text, language);
  expect(found).toEqual({ functions, constants, problems });
  return scope;
}

describe('Pascal', () => {
  test('constants and types in classes and records', () => {
    const scope = check(
      'pascal',
      unit(`const Top = 1;
        type TBus = class(TObject) strict private class var Count: Integer; FList: TList<Integer>;
          public const Top: Word = $41; Next = Top + 1; type TMode = (Slow, Fast);
          procedure Run(X: Integer = 1); virtual; abstract; property Items[I: Integer]: Byte read Get; default;
          const Last = 3; end;
        TChild = class(TBus) const More = Next + 1; end;
        TPair = record const Size = 2; class var Shared, Other: Integer; Third: Integer; var A: array[1..Size] of Word; end;
        const Outer = TBus.Next + Ord(TBus.TMode.Fast);`),
      { constants: { Top: 1, Top_2: 65, Next: 66, Slow: 0, Fast: 1, Last: 3, More: 67, Size: 2, Outer: 67 } },
    );
    expect(scope.type('TPair').size).toBe(4);
  });

  test('functions that are looked up, wherever they are kept', () => {
    const scope = check(
      'pascal',
      unit(
        `type TOpen = function(Port: Integer): Integer; stdcall;
         TTable = record Read: TOpen; OnData: TOpen; end;
         TLamp = class private pOn: procedure; cdecl; FOff, FDim: TOpen; FLog: TOpen; FEvent: procedure of object;
           public property Log: TOpen read FLog write FLog; end;
         var Plain: TOpen; Renamed: TOpen;
         const Old: TOpen = nil; OffName = 'Lamp' + 'Off';`,
        `var Hidden: procedure; cdecl = nil; Table: TTable;
         procedure TLamp.Attach;
         var Local: TOpen; Address: Pointer;
         begin
           @pOn := GetProcAddress(M, 'LampOn');
           if not Detect('lamp.dll', OffName, @FOff) then Exit;
           FDim := GetProcAddress(M, PChar(Prefix + Name));
           Renamed := TOpen(GetProcAddress(M, PAnsiChar('_Real@4')));
           Pointer(Hidden) := GetProcAddress(M, MakeIntResource(7));
           Table.Read := Find('TableRead');
           Address := GetProcAddress(M, 'TwoSteps'); Local := Address;
           TOpen(GetProcAddress(M, 'AtOnce'))(1);
           if GetProcAddress(M, 'Untyped') <> nil then Log('text');
         end;
         initialization Old := GetProcAddress(M, 'Old');`,
      ),
      {
        functions: [
          'Plain: stdcall Plain',
          'Renamed: stdcall _Real@4',
          'Old: stdcall Old',
          'LampOn: cdecl LampOn',
          'LampOff: stdcall LampOff',
          'Hidden: cdecl 7',
          'TableRead: stdcall TableRead',
          'TwoSteps: stdcall TwoSteps',
          'AtOnce: stdcall AtOnce',
        ],
        constants: { OffName: 'LampOff' },
        problems: ['FDim', 'Untyped'],
      },
    );
    expect(scope.prototype('pOn').symbol).toBe('LampOn');
  });

  test('a declaration that fails has no value, and costs no other', () => {
    check(
      'pascal',
      unit(`const A = 1 nonsense 2;
        B = 2;
        C = (3 + 4;
        D = 4
        E = 5;
        List: array[0..1] of Byte = (1, 2); Bits = [1, 2];
        type TE = (First, Second = 1 ? 2, Third, Fourth = 4);
        var Late: function(X: TMissing): Integer; stdcall;
        function Odd1: Integer; mystery; external 'a';
        function Odd2(X: Integer: Integer; stdcall; external 'a';
        [Attribute] function Good: Integer; stdcall; external 'a';`),
      {
        functions: ['Good: stdcall Good'],
        constants: { B: 2, E: 5, First: 0, Fourth: 4 },
        problems: ['A', 'C', 'D', 'List', 'Bits', 'Second', 'Third', 'TE', 'Late', 'Odd1', 'Odd2'],
      },
    );
  });

  test('routines in unusual places and forms', () => {
    check(
      'pascal',
      unit(
        `{$MACRO ON} {$DEFINE Usual := cdecl}
         function ByMacro: Integer; Usual; external 'a';
         function InList: Integer; [stdcall]; external 'a';
         function Twice(A, B: Integer): Integer;
         function Own: Integer; stdcall;`,
        `function Twice(A: Integer; B: LongInt): Integer; stdcall; external 'a' name 'Other';
         function Own: Integer; stdcall; const Inner = 1; function Nested: Integer; cdecl; external 'a'; begin end;
         class function TApi.Method: Integer; external 'a';`,
      ),
      {
        functions: ['ByMacro: cdecl ByMacro', 'InList: stdcall InList', 'Twice: stdcall Other', 'Nested: cdecl Nested'],
        problems: ['Own', 'Method'],
      },
    );
  });

  test('a body without its end hides no routine', () => {
    const text = unit('', "procedure Own; begin if A then begin end;\nprocedure After; stdcall; external 'a';");
    check('pascal', text, { functions: ['After: stdcall After'], problems: ["This 'begin' has no 'end'"] });
  });

  test('a numbered overload does not take the name of another function', () => {
    const text = unit(
      "procedure F; overload; external 'a'; procedure F(X: Byte); overload; external 'a'; procedure F_2; external 'a';",
    );
    check('pascal', text, { functions: ['F: register F', 'F_3: register F', 'F_2: register F_2'] });
  });
});

describe('C#', () => {
  test('delegates that are bound late', () => {
    const scope = check(
      'csharp',
      inClass(`[UnmanagedFunctionPointer(CallingConvention.Cdecl)] delegate int Mount(int drive);
        [UnmanagedFunctionPointer(CallingConvention.Cdecl)] delegate int Eject();
        [UnmanagedFunctionPointer(CallingConvention.Cdecl)] delegate void Progress(int percent);
        delegate int Format(Progress progress);
        static Mount mount, Reflected, unclear; static Eject _eject; static Progress kept = new Progress(Show);
        static Format format = (Format)Find("DiskFormat", typeof(Format));
        static delegate* unmanaged[Cdecl]<int> count;
        static void Attach(IntPtr module) {
          mount = Marshal.GetDelegateForFunctionPointer<Mount>(GetProcAddress(module, "DiskMount"));
          _eject = GetEntryPoint<Eject>(module);
          unclear = (Mount)Marshal.GetDelegateForFunctionPointer(table[3], typeof(Mount));
          count = (delegate* unmanaged[Cdecl]<int>)NativeLibrary.GetExport(module, nameof(count));
          IntPtr address = GetProcAddress(module, "DiskCheck");
          var check = (Mount)Marshal.GetDelegateForFunctionPointer(address, typeof(Mount));
          AddMethod<Eject>("DiskPark");
          Marshal.GetFunctionPointerForDelegate<Progress>(kept);
          LoadImage("picture", new Progress(Show));
          Format Reflected; Reflected = (Format)Find("DiskWipe");
          GetProcAddress(module, "Untyped");
          [DllImport("a")] static extern int Local();
        }`),
      {
        functions: [
          'Local: stdcall Local',
          'DiskMount: cdecl DiskMount',
          'Reflected: cdecl Reflected',
          'Eject: cdecl Eject',
          'DiskFormat: stdcall DiskFormat',
          'count: cdecl count',
          'DiskCheck: cdecl DiskCheck',
          'DiskPark: cdecl DiskPark',
          'DiskWipe: stdcall DiskWipe',
        ],
        problems: ['unclear', 'Untyped'],
      },
    );
    expect(scope.type('Eject').kind).toBe('pointer');
  });

  test('fields that serve as constants', () => {
    check(
      'csharp',
      inClass(`static readonly int Limit = 5, Twice = Limit * 2; public static uint MAX_SPEED = 9600; static int counter = 0;
        static readonly IntPtr Invalid = new IntPtr(-1); static int Timeout => 500;
        static readonly object Lock = new object();
        static readonly byte[] Table = { 1, 2 };
        static readonly string Folder = Path.Combine("a", "b");
        interface IDevice { const int Version = 2; } record Item(int N) { const int Kind = 3; }`),
      {
        constants: { Limit: 5, Twice: 10, MAX_SPEED: 9600, Invalid: 0xffffffffn, Timeout: 500, Version: 2, Kind: 3 },
        problems: ['Table', 'Folder'],
      },
    );
  });

  test('a declaration that fails has no value, and costs no other', () => {
    check(
      'csharp',
      inClass(`const int A = 1 ?? 2, B = 2;
        const int C = (3;
        public const int D = 4
        public const int E = 5;
        enum F { G = 1 ?? 2, H, I = 7 }
        [DllImport("a")] static extern int Bad(int a b);
        [Import("a")] static extern int Unmarked();
        [DllImport("a", CallingConvention = Elsewhere.Usual)] static extern int Unsure();
        DllImport("a")] static extern int Cut();
        [DllImport("a")] static extern int Good();`),
      {
        functions: ['Good: stdcall Good'],
        constants: { B: 2, E: 5, I: 7, 'F.I': 7 },
        problems: ['A', 'C', 'D', 'G', 'H', 'Bad', 'Unmarked', 'Unsure', 'Cut'],
      },
    );
  });

  test("an attribute's arguments count by their values", () => {
    const text = inClass(`const CallingConvention Usual = CallingConvention.Cdecl;
      [DllImport("a", CallingConvention = Usual)] static extern void A();
      [DllImport("a", CallingConvention = (CallingConvention)2)] static extern void B();
      [DllImport("a", CallingConvention = Cdecl)] static extern void C();`);
    check('csharp', text, { functions: ['A: cdecl A', 'B: cdecl B', 'C: cdecl C'], constants: { Usual: 2 } });
  });

  test('equal names in other namespaces, classes and earlier texts are not confused', () => {
    const { scope } = outcome(
      `namespace A { struct S { byte b; } class K { public const int N = sizeof(S); } }
       namespace B { struct S { long n; } class K { public const int N = sizeof(S); } }
       enum Fan { Off = 1 } enum Light { Off = 2 } [StructLayout(LayoutKind.Sequential)] class Box { int n; }
       partial struct P { int a; } partial struct P { int b; } [InlineArray(3)] struct Three { short n; }`,
      'csharp',
    );
    scope.declare('const int Dark = (int)Light.Off; [DllImport("a")] static extern void Put(Box box);', {
      language: 'csharp',
    });
    expect({ ...scope.constants }).toMatchObject({ N: 1, N_2: 8, Dark: 2 });
    expect([
      scope.prototype('Put').type.parameters[0].type.kind,
      scope.type('P').size,
      scope.type('Three').size,
    ]).toEqual(['pointer', 8, 6]);
  });
});

describe('Visual Basic', () => {
  test('a declaration that fails has no value, and costs no other', () => {
    check(
      'vb',
      `Const A = 1 2, B = 2, C = #1/1/2000#
       Enum E\n X = 1 +\n Y\n Z = 5\n End Enum
       Type Open\n n As Long
       Public Sub Own()\n p = GetProcAddress(h, "Untyped")
       Public Const D = 4
       Declare Sub Good Lib "a" ()`,
      {
        functions: ['Good: stdcall Good'],
        constants: { B: 2, Z: 5, D: 4 },
        problems: ['A', 'C', 'X', 'Y', 'Open', 'Untyped'],
      },
    );
  });

  test("operators, by Microsoft's specification", () => {
    const { constants } = outcome(
      `Const A = Not 1 = 2, B = -2 ^ 2, C = 7.5 \\ 2, D As Long = 3.5, E As Integer = 2.5, F As Boolean = 5
       Const G = 5 Eqv 3, H = 5 Imp 3, I = (1 < 2) + 1, J = "n" & 1 & True, K@ = 1.25, L = 2^3, M = 2 ^ -1`,
      'vb',
    );
    expect(constants).toEqual({
      A: -1,
      B: -4,
      C: 4,
      D: 4,
      E: 2,
      F: -1,
      G: -7,
      H: -5,
      I: 0,
      J: 'n1True',
      K: 1.25,
      L: 8,
      M: 0.5,
    });
  });
});

test.each([
  ['pascal', unit("const Days: array[1..2] of string = ('a', 'b');"), 'Days'],
  ['pascal', unit('procedure Start; cdecl;', 'procedure Start; begin end;'), 'Start'],
  ['pascal', unit('', "procedure P; begin Use(GetProcAddress(H, 'Open')) end;"), 'Open'],
  ['csharp', 'static class Api { static readonly int Size = Measure(); }', 'Size'],
])('a faultless file with nothing to declare does not throw: %s, %#', (language, text, name) => {
  check(language, text, { problems: [name] });
});

test("Pascal's numbers that end in a dot, and short strings that are cut", () => {
  const text = "const A = 5. ; B = 5.*2; C = 5.e2; D: string[3] = 'abcdef'; type T = array[1..2] of Byte;";
  check('pascal', unit(text), { constants: { A: 5, B: 10, C: 500, D: 'abc' } });
});

test("C#'s TryGetExport", () => {
  const members = `delegate int Plain(); static Plain first;
    static void Load() {
      if (!NativeLibrary.TryGetExport(module, "Open", out var address)) throw new Exception("Missing");
      first = Marshal.GetDelegateForFunctionPointer<Plain>(address);
      NativeLibrary.TryGetExport(module, "Untyped", out address);
    }`;
  check('csharp', inClass(members), { functions: ['Open: stdcall Open'], problems: ['Untyped'] });
});
