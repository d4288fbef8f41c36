// Preloaded into the program: reports every TCP connection and name look-up on standard error.
import dns from 'node:dns';
import { syncBuiltinESMExports } from 'node:module';
import { Socket } from 'node:net';

const { connect } = Socket.prototype;
Socket.prototype.connect = function (...given) {
  const { host, port } = given.flat()[0];
  console.error(`spy: connect ${host}:${port}`);
  return connect.apply(this, given);
};

for (const owner of [dns, dns.promises, dns.Resolver.prototype, dns.promises.Resolver.prototype]) {
  for (const method of ['lookup', 'resolve', 'resolve4', 'resolve6']) {
    owner[method] = (name) => {
      console.error(`spy: ${method} ${name}`);
      throw new Error('A name was looked up');
    };
  }
}
syncBuiltinESMExports();
