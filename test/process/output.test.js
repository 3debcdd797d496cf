'use strict';
// Where a library's output goes, in a whole program.
const { spawn } = require('node:child_process');
const { root, wineEnvironment } = require('../../scripts/lib/tools');
const { sleep } = require('../support/assertions');
const { describeWith } = require('../support/needs');
const { asProgram, startScript } = require('../support/on-route');
const { routes } = require('../support/routes');

for (const route of ['bridge-ia32', 'bridge-x64', 'wine-bridge-ia32', 'emulated'].map((name) => routes[name])) {
  describeWith(route.needs, route.name, () => {
    test("nothing is lost in a slow pipe that Node's own output has made non-blocking", async () => {
      const script = ({ open }) => {
        const print = open('surroundings').func('void print_lines(int)');
        console.log('first');
        print(16_384);
      };
      const env = { ...process.env, ...wineEnvironment() };
      const child = spawn(process.execPath, ['-e', asProgram(route, script)], { cwd: root, env, stdio: 'pipe' });
      await new Promise((resolve) => child.stdout.once('readable', resolve));
      await sleep(500);
      const output = Buffer.concat(await child.stdout.toArray()).toString();
      expect(output.match(/^x{63}\r?$/gm)).toHaveLength(16_384);
    });

    test("stdio: 'ignore' prints nothing, and 'pipe' delivers all before a program ends by itself", async () => {
      const script = ({ open }) => {
        open('surroundings', { stdio: 'ignore' }).func('void print_lines(int)')(3);
        const lib = open('surroundings', { stdio: 'pipe' });
        let heard = '';
        lib.machine.stderr.on('data', (bytes) => (heard += bytes));
        process.on('exit', () => console.log(`heard: ${heard}`));
        lib.func('void complain(const char *)')('no paper');
      };
      expect(await startScript(route, script).ended).toMatchObject({ status: 0, output: 'heard: no paper\n' });
    });
  });
}
