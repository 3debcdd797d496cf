'use strict';
const fs = require('node:fs');
const { LoadError, SymbolError } = require('../../dist');
const { workshop } = require('../binary/workshop');
const { describeWith } = require('../support/needs');
const { emulate, thrownBy } = require('./support');

const { at, write, run, mingw, mingwxx, msvc } = workshop();
const windows = () => emulate({ os: 'win32' });

describeWith(['mingw', 'clang'], 'DLLs', () => {
  test('DllMain and constructors run in order, and hear of threads', () => {
    mingw('teller.dll', 'void tell(int n) {}');
    const source = `#include <windows.h>
      void tell(int);
      __attribute__((constructor)) static void start(void) { tell(10); }
      BOOL WINAPI DllMain(HINSTANCE self, DWORD reason, void *unused) { tell(reason); return self == GetModuleHandleA("Main"); }
      static DWORD WINAPI work(void *unused) { tell(20); return 0; }
      void f(void) { WaitForSingleObject(CreateThread(NULL, 0, work, NULL, 0, NULL), INFINITE); }`;
    const file = mingw('main.dll', source, 'teller.dll');
    fs.rmSync(at('teller.dll'));
    const told = [];
    const lib = windows().load(file, { imports: { 'void tell(int)': (n) => told.push(n) } });
    lib.func('void f(void)')();
    lib.close();
    expect(told).toEqual([10, 1, 2, 20, 3, 0]);
  });

  test('a DllMain that returns FALSE is a LoadError', () => {
    const machine = windows();
    const file = mingw('refuser.dll', 'int __stdcall DllMain(void *self, int reason, void *unused) { return 0; }');
    expect(() => machine.load(file)).toThrow(LoadError);
    expect(() => machine.load(file)).toThrow('DllMain returned FALSE');
  });

  test('imports by name, by ordinal, forwarded and of data, from DLLs in any case of letters', () => {
    write('base.def', 'EXPORTS\nnamed\nnumbered @9 NONAME\ncells DATA\n');
    mingw(
      'base.dll',
      'int cells[] = {1, 2000}; int named(void) { return 1; } int numbered(void) { return 20; }',
      'base.def',
      '-Wl,--out-implib,base.a',
    );
    write('relay.def', 'EXPORTS\nrelayed = base.named\nlength = msvcrt.strlen\n');
    mingw('relay.dll', '', 'relay.def', '-Wl,--out-implib,relay.a');
    // Without dllimport, MinGW's start-up code patches the reference to cells, through VirtualProtect.
    const source =
      'extern int cells[]; int numbered(void), relayed(void); int f(void) { return relayed() * 300 + numbered() + cells[1]; }';
    const file = mingw('user.dll', source, 'base.a', 'relay.a');
    fs.renameSync(at('base.dll'), at('BASE.DLL'));
    const machine = windows();
    expect(machine.load(file).func('int f(void)')()).toBe(2320);
    expect(machine.load(at('relay.dll')).func('int length(const char *)')('four')).toBe(4);
    expect(machine.load(at('BASE.DLL')).func('int (void)', { ordinal: 9 })()).toBe(20);
  });

  test('a missing DLL is named, unless the imports cover it, decorated or by ordinal', () => {
    write('gone.def', 'EXPORTS\nsum@8\nnumbered @3 NONAME\n');
    const exported = 'int __stdcall sum(int a, int b) { return 0; } int numbered(void) { return 0; }';
    mingw('gone.dll', exported, 'gone.def', '-Wl,--out-implib,gone.a');
    const file = mingw(
      'needy.dll',
      'int __stdcall sum(int, int); int numbered(void); int f(void) { return sum(numbered(), 2); }',
      'gone.a',
    );
    fs.rmSync(at('gone.dll'));
    const machine = windows();
    const imports = { 'int __stdcall sum(int, int)': (a, b) => a + b };
    expect(() => machine.load(file)).toThrow('needs gone.dll');
    expect(() => machine.load(file, { imports })).toThrow("'gone.dll#3'");
    imports['gone.dll#3'] = { prototype: 'int (void)', fn: () => 40 };
    expect(machine.load(file, { imports }).func('int f(void)')()).toBe(42);
  });

  test('a function of Windows that is not provided fails only the call that uses it', () => {
    const file = mingw(
      'dialog.dll',
      '#include <windows.h>\nint f(int n) { return n ? n : MessageBoxA(0, "No paper", "", 0); }',
    );
    const f = windows().load(file).func('int f(int)');
    expect(() => f(0)).toThrow(SymbolError);
    expect(() => f(0)).toThrow("'MessageBoxA' from USER32.dll");
    expect(() => f(0)).toThrow('It wanted to show this: "No paper"');
    expect(f(3)).toBe(3);
  });

  test('a packed DLL starts although it looks up a function that is not provided', () => {
    const source = `#include <windows.h>
      static FARPROC bound;
      int f(void) { return bound(); }
      __attribute__((section(".stub"))) BOOL WINAPI start(HINSTANCE self, DWORD reason, void *reserved) {
        bound = GetProcAddress(LoadLibraryA("winmm.dll"), "waveOutGetNumDevs");
        return bound != NULL;
      }`;
    const file = mingw('unpacks.dll', source, '-nostdlib', '-Wl,-e,_start@12', '-lkernel32');
    expect(() => windows().load(file)).toThrow('refused to start');

    // A packer's own section is writable.
    run('i686-w64-mingw32-objcopy', ['--set-section-flags', '.stub=alloc,load,contents,code,data', file]);
    expect(windows().load(file).func('int f(void)')).toThrow("'waveOutGetNumDevs' from winmm.dll");
    const imports = { 'int waveOutGetNumDevs(void)': () => 2 };
    expect(windows().load(file, { imports }).func('int f(void)')()).toBe(2);
  });

  test('a resource comes in the language that is asked for, or else in English', () => {
    const resources = [7, 9, 12].map((language) => `LANGUAGE ${language}, 1\n1 RCDATA { ${language}L }`);
    run('i686-w64-mingw32-windres', [write('languages.rc', resources.join('\n')), 'languages.o']);
    const source = `#include <windows.h>
      extern char __ImageBase;
      int f(int language) {
        HRSRC found = FindResourceExA((HMODULE)&__ImageBase, RT_RCDATA, "#1", language);
        return found ? *(int *)LoadResource((HMODULE)&__ImageBase, found) : GetLastError();
      }`;
    const f = windows()
      .load(mingw('languages.dll', source, 'languages.o'))
      .func('int f(int)');
    expect([0x40c, 0x407, 0, 0x410].map((language) => f(language))).toEqual([12, 7, 9, 1815]);
  });

  test("the hidden window of Delphi's VCL can be made, and any other is refused by name", () => {
    const source = `#include <windows.h>
      int f(const char *kind) {
        HWND window = CreateWindowExA(WS_EX_TOOLWINDOW, kind, "", WS_POPUP, 0, 0, 0, 0, 0, 0, 0, 0);
        SetWindowLongA(window, GWL_USERDATA, 42);
        return GetWindowLongA(window, GWL_USERDATA) + DestroyWindow(window);
      }`;
    const f = windows().load(mingw('hidden.dll', source)).func('int f(const char *)');
    expect(() => f('EDIT')).toThrow("'CreateWindowExA' from user32.dll");
    expect(f('TPUtilWindow')).toBe(43);
  });

  test('a file that could change under its copy is not mapped', () => {
    const source = `#include <windows.h>
      int f(const char *name) {
        HANDLE file = CreateFileA(name, GENERIC_READ | GENERIC_WRITE, 0, 0, OPEN_EXISTING, 0, 0);
        return CreateFileMappingA(file, 0, PAGE_READONLY, 0, 0, 0) ? 0 : GetLastError();
      }`;
    const file = mingw('mapper.dll', source);
    const f = emulate({ os: 'win32', folders: [at('.')] })
      .load(file)
      .func('int f(const char *)');
    expect(f(write('data.bin', 'some bytes'))).toBe(50); // ERROR_NOT_SUPPORTED
  });

  test('VerifyVersionInfo finds the service pack and the product type without the size of the structure', () => {
    const source = `#include <windows.h>
      int f(int servicePack) {
        OSVERSIONINFOEXW infos[2] = { [1] = { .wServicePackMajor = servicePack, .wProductType = VER_NT_WORKSTATION } };
        DWORDLONG conditions = VerSetConditionMask(0, VER_PRODUCT_TYPE, VER_EQUAL);
        conditions = VerSetConditionMask(conditions, VER_SERVICEPACKMAJOR, VER_GREATER_EQUAL);
        return VerifyVersionInfoW(&infos[1], VER_PRODUCT_TYPE | VER_SERVICEPACKMAJOR, conditions);
      }`;
    const f = windows().load(mingw('version-check.dll', source)).func('int f(int)');
    expect([f(0), f(1)]).toEqual([1, 0]);
  });

  test("__declspec(thread) variables and TLS callbacks, as Microsoft's compiler lays them out", async () => {
    const source = `
      #pragma section(".tls", read, write)
      #pragma section(".tls$ZZZ", read, write)
      __declspec(allocate(".tls")) char first = 0;
      __declspec(allocate(".tls$ZZZ")) char last = 0;
      __declspec(thread) int own = 5;
      int _tls_index;
      __asm__(".globl __tls_array; __tls_array = 0x2c");
      static void __stdcall attach(void *self, int reason, void *unused) { own += 100 * reason; }
      static void *callbacks[] = {attach, 0};
      const void *const _tls_used[] = {&first, &last, &_tls_index, callbacks, 0, 0};
      __declspec(dllexport) int next(void) { return ++own; }`;
    const machine = windows();
    const file = msvc('tls.dll', source);
    const lib = machine.load(file);
    const next = lib.func('int next(void)');
    expect([next(), await lib.func('int next(void)', { concurrent: true }).async(), next()]).toEqual([106, 206, 107]);
  });

  test('a DLL without relocations loads at its own address, if that is free', () => {
    const source = 'int n = 8; __declspec(dllexport) int f(void) { return n; }';
    const machine = windows();
    const lib = machine.load(msvc('fixed.dll', source, '/fixed', '/base:0x10000000'));
    expect([lib.base.address, lib.func('int f(void)')()]).toEqual([0x10000000n, 8]);
    expect(() => machine.load(msvc('rival.dll', source, '/fixed', '/base:0x10000000'))).toThrow(
      '0x10000000 is not free',
    );
  });

  test('C++ exceptions are caught inside, and one that escapes is a crash', () => {
    const source =
      'extern "C" int f(int n) { try { if (n) throw n; throw "text"; } catch (int caught) { return -caught; } }';
    const f = windows().load(mingwxx('thrower.dll', source)).func('int f(int)');
    expect(f(4)).toBe(-4);
    const silenced = jest.spyOn(fs, 'writeSync').mockImplementation((fd, bytes) => bytes.length);
    const error = thrownBy(() => f(0));
    silenced.mockRestore();
    expect(error).toMatchObject({ name: 'CrashError', signal: 'SIGABRT' });
  });

  test('a fault and an exception that nothing catches have their codes', () => {
    const file = mingw(
      'faulty.dll',
      '#include <windows.h>\nint f(int *p) { if (!p) RaiseException(0xeedfade, 1, 0, 0); return *p; }',
    );
    const crash = (address) => thrownBy(() => windows().load(file).func('int f(unsigned)')(address));
    expect(crash(8)).toMatchObject({ exceptionCode: 0xc0000005, signal: 'SIGSEGV', address: 8n, module: 'faulty.dll' });
    expect(crash(0)).toMatchObject({ exceptionCode: 0xeedfade, module: 'faulty.dll' });
  });
});
