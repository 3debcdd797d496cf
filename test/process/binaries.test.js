'use strict';
const fs = require('node:fs');
const path = require('node:path');
const { fileName } = require('../../scripts/lib/native');
const { targetBuilder } = require('../../scripts/lib/target-builder');
const { root } = require('../../scripts/lib/tools');
const { run } = require('../support/compile');
const { describeWith, testUnlessQemu } = require('../support/needs');
const { startOnRoute, startScript } = require('../support/on-route');
const { routes } = require('../support/routes');
const { scratchFolder } = require('../support/scratch');

const scratch = scratchFolder();
const binariesOf = (os) =>
  ['ia32', 'x64'].flatMap((arch) => ['addon', 'helper'].map((binary) => `${os}-${arch}/${fileName(os, binary)}`));
const headersOf = (file) => run(path.join(root, 'prebuilds'), ['objdump', '-p', file]);
const all = (text, pattern) => [...text.matchAll(pattern)].map(([, found]) => found);

describeWith(['multilib'], 'the Linux binaries', () => {
  test.each(binariesOf('linux'))('%s needs only glibc 2.17, and no executable stack', (file) => {
    const headers = headersOf(file);
    expect(
      all(headers, /NEEDED +(\S+)/g).filter((name) => !/^(libc|libdl|libpthread|ld-linux.*)\.so/.test(name)),
    ).toEqual([]);
    expect(Math.max(...all(headers, /GLIBC_2\.(\d+)/g))).toBe(17);
    expect(headers).toMatch(/STACK off.*\n.*flags rw-/);
  });

  describe('under ASan and UBSan', () => {
    const runtime = (flag) => run(root, ['gcc', flag, '-print-file-name=libasan.so']).trim();

    async function buildSanitized(arch, binaries) {
      // Without optimisation this compiles several times faster, and no access is optimised out of the sanitizers' sight.
      const extraFlags = ['-O0', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'];
      const build = targetBuilder({ os: 'linux', arch, folder: scratch(`objects-${arch}`), extraFlags });
      const folder = scratch(`sanitized/linux-${arch}`);
      fs.mkdirSync(folder, { recursive: true });
      for (const binary of binaries) await build(binary, path.join(folder, fileName('linux', binary)));
    }

    beforeAll(async () => {
      await buildSanitized('x64', ['addon', 'helper']);
      if (!routes['bridge-ia32'].qemu) await buildSanitized('ia32', ['helper']);
    });

    // ASan forbids the deep binding that the real libraries need, and the faults suite breaks the rules on purpose.
    const common = 'values structs memory text callbacks async threads';
    const ownProcess = `${common} loading trampolines`;
    const suitesOf = { 'native-x64': common, 'bridge-x64': ownProcess, 'bridge-ia32': ownProcess };
    for (const [name, suites] of Object.entries(suitesOf)) {
      testUnlessQemu(routes[name].qemu, 'ASan does not run under qemu')(`${name} is clean`, () => check(name, suites));
    }

    async function check(name, suites) {
      const env = {
        CALLCONV_PREBUILDS: scratch('sanitized'),
        LD_PRELOAD: runtime('-m64'),
        ASAN_OPTIONS: `detect_leaks=0:allocator_may_return_null=1:verify_asan_link_order=0:log_path=${scratch('report')}`,
        UBSAN_OPTIONS: `log_path=${scratch('report')}`,
      };
      // The sanitizers' frames are larger, and callbacks that nest deeply have them on the JS stack.
      const args = ['--stack-size=2000', 'test/support/run-cases.js', name, ...suites.split(' ')];
      const { status, output } = await startOnRoute(routes[name], args, { env }).ended;
      const reports = fs
        .readdirSync(scratch('.'))
        .filter((file) => file.startsWith('report'))
        .map((file) => fs.readFileSync(scratch(file), 'utf8'));
      // One case asks for more memory than there is.
      expect(reports.filter((report) => !/^[^\n]*failed to allocate[^\n]*\n$/.test(report))).toEqual([]);
      expect({ status, output }).toMatchObject({ status: 0, output: expect.stringMatching(/\d\d+ passed, 0 failed/) });
    }
  });
});

describeWith([...routes['windows-bridge-ia32'].needs], 'the Windows binaries', () => {
  test.each(binariesOf('win32'))('%s needs only DLLs that come with Windows', (file) => {
    expect(all(headersOf(file), /DLL Name: (\S+)/g).sort()).toEqual(['KERNEL32.dll', 'msvcrt.dll']);
  });

  test('the helper opens no console window', () => {
    expect(headersOf('win32-ia32/callconv-helper.exe')).toMatch(/Subsystem.*Windows GUI/);
  });

  test('the 32-bit helper is not marked NX-compatible, and gives new threads 1 MB', () => {
    expect(headersOf('win32-ia32/callconv-helper.exe')).not.toMatch(/NX_COMPAT/);
    expect(headersOf('win32-x64/callconv-helper.exe')).toMatch(/NX_COMPAT/);
    expect(headersOf('win32-ia32/callconv-helper.exe')).toMatch(/SizeOfStackReserve\s+00100000/);
  });

  test.each(['ia32', 'x64'])('Windows finds the manifest and the version of the %s helper', async (arch) => {
    const script = ({ load }) => {
      const [name, info] = [Buffer.alloc(1024), Buffer.alloc(4096)];
      const [kernel, version] = [load('kernel32.dll'), load('version.dll')];
      const pathOf = (module) =>
        name.toString(
          'utf16le',
          0,
          2 * kernel.func('int WINAPI GetModuleFileNameW(void *, void *, int)')(module, name, 512),
        );
      version.func('BOOL WINAPI GetFileVersionInfoW(LPCWSTR, DWORD, DWORD, void *)')(pathOf(null), 0, 4096, info);
      const at = info.indexOf(Buffer.from('bd04effe', 'hex'));
      console.log([10, 8, 14].map((offset) => info.readUInt16LE(at + offset)).join('.'));
      console.log(pathOf(kernel.func('void *WINAPI LoadLibraryA(LPCSTR)')('comctl32.dll')));
    };
    const { output } = await startScript(routes[`windows-bridge-${arch}`], script).ended;
    expect(output.split('\n')).toEqual([
      require('../../package.json').version,
      expect.stringMatching(/common-controls.*_6\.0/),
      '',
    ]);
    expect(fs.readFileSync(path.join(root, `prebuilds/win32-${arch}/callconv-helper.exe`), 'latin1')).toMatch(
      /asInvoker/,
    );
  });

  test.each(['windows-native-ia32', 'windows-bridge-ia32'])(
    '%s works in a host that is not called node.exe',
    async (name) => {
      const host = scratch('My App.exe');
      fs.copyFileSync(routes[name].node[1], host);
      const { output } = await startScript({ ...routes[name], node: ['wine', host] }, ({ open }) => {
        const lib = open('values');
        console.log(
          require('node:path').basename(process.execPath),
          lib.machine.backend,
          lib.func('int add(int, int)')(2, 3),
        );
      }).ended;
      expect(output).toBe(`My App.exe ${routes[name].backend} 5\n`);
    },
  );
});
