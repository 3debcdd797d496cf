'use strict';
// The README's and the guide's code runs, and every command shown prints what is shown.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { root, wineEnvironment } = require('../../scripts/lib/tools');
const { built, COMPILERS, run } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { scratchFolder } = require('../support/scratch');

const scratch = scratchFolder();
const read = (page) => fs.readFileSync(path.join(root, page), 'utf8');
const pages = [
  'README.md',
  ...fs
    .readdirSync(path.join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

function shell(command, cwd, env) {
  const { status, stdout, stderr } = spawnSync('sh', ['-c', command], {
    cwd,
    encoding: 'utf8',
    env: { ...process.env, ...wineEnvironment(), ...env },
  });
  return { status, output: (stdout + stderr).replaceAll(cwd, '/app') };
}

function checkCommands(page, cwd) {
  const updated = read(page).replace(/```console\n\$ npx callconv (.*)\n[^]*?```/g, (_, args) => {
    const { output } = shell(`"$NODE" "$MAIN" ${args}`, cwd, {
      NODE: process.execPath,
      MAIN: path.join(root, 'dist/cli/main.js'),
    });
    return `\`\`\`console\n$ npx callconv ${args}\n${output}\`\`\``;
  });
  if (process.env.UPDATE_DOCS) fs.writeFileSync(path.join(root, page), updated);
  expect(read(page)).toBe(updated);
  expect(updated).toContain('```console');
}

test('the drawings of the conventions', () => checkCommands('docs/conventions.md', root));

describeWith(['gcc'], 'the page on threads', () => {
  test('its worker serves the main thread', () => {
    const library = path.join(built, 'linux-x64/values.so');
    const [, code] = read('docs/callbacks.md').match(/## Worker threads[^]*?```js\n([^]*?)```/);
    const program = code.replace("'callconv'", JSON.stringify(root)).replace("'./calc.dll'", JSON.stringify(library));
    fs.writeFileSync(scratch('worker.js'), program);
    expect(shell('"$NODE" worker.js', scratch('.'), { NODE: process.execPath })).toEqual({ status: 0, output: '5\n' });
  });
});

test.each(pages)('the links of %s lead somewhere', (page) => {
  const anchorsOf = (file) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].filter(([, name, anchor]) => {
    const file = name ? path.join(path.dirname(page), name) : page;
    return !fs.existsSync(path.join(root, file)) || (anchor && !anchorsOf(file).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

describeWith(['mingw', 'wine', 'launchers', 'winePrefix'], 'with the example DLL', () => {
  beforeAll(() => {
    fs.cpSync(path.join(root, 'examples/printer'), scratch('vendor'), { recursive: true });
    run(scratch('vendor'), [...COMPILERS['win32-ia32'], '-shared', 'printer.c', '-o', 'printer.dll']);
    fs.mkdirSync(scratch('node_modules'));
    fs.symlinkSync(root, scratch('node_modules/callconv'));
  });

  test("the guide's commands", () => checkCommands('docs/guide.md', scratch('.')));

  test.each(['README.md', 'docs/guide.md'].flatMap((page) => ['bridge', 'emulated'].map((backend) => [page, backend])))(
    'the code of %s, on %s',
    (page, backend) => {
      const code = [...read(page).matchAll(/```js\n([^]*?)```/g)].map(([, block]) => block).join('');
      const checked = code.replace(/^(.*); \/\/ → (.*)$/gm, "require('node:assert').deepStrictEqual($1, $2);");
      expect(checked).not.toBe(code);
      fs.writeFileSync(scratch('page.js'), `(async () => {\n${checked}\nconsole.log('done');\n})();`);
      expect(shell('"$NODE" page.js', scratch('.'), { NODE: process.execPath, CALLCONV_BACKEND: backend })).toEqual({
        status: 0,
        output: 'done\n',
      });
    },
  );
});

describeWith(['multilib'], 'the examples', () => {
  const inTerminal = `python3 -c "import pty; pty.spawn(['sh', '-c', 'stty rows 24 cols 91; node examples/terminal-size.js'])"`;
  test.each([
    ['npm run demo', {}, /runs on the bridge[^]*add\(2, 3\) is 5[^]*fits stdcall[^]*came back whole/],
    [
      'npm run demo',
      { CALLCONV_PREBUILDS: '/absent' },
      /runs on the emulated[^]*Not bridge: .*missing[^]*came back whole/,
    ],
    ['node examples/flock.js', {}, /refused with EAGAIN.*\nNow it has the lock/],
    ['node examples/memfd.js', {}, /memfd:secret.*'never on disk'/],
    [inTerminal, {}, /91 columns by 24 rows/],
  ])('%s %j', (command, env, expected) => {
    expect(shell(command, root, env)).toEqual({ status: 0, output: expect.stringMatching(expected) });
  });
});
