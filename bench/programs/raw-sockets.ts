import { connect, type Socket } from 'node:net';
import { announce } from './announce.ts';
import { fanOut } from './fan-out.ts';

// The limit for Node: it takes each read for one whole reply, and looks for nothing but the end of its head.

const { hostname: host, port } = new URL(process.argv[2] ?? '');
const buffer = Buffer.allocUnsafe(64 * 1024);

interface Connection {
  readonly socket: Socket;
  done(body: Buffer): void;
}

const idle: Connection[] = [];

function open(): Connection {
  const callback = (length: number): boolean => {
    idle.push(connection);
    connection.done(Buffer.from(buffer.subarray(buffer.indexOf('\r\n\r\n') + 4, length)));
    return true;
  };
  const connection: Connection = {
    socket: connect({ host, port: Number(port), noDelay: true, onread: { buffer, callback } }),
    done() {},
  };
  return connection;
}

announce(
  fanOut((path, done) => {
    const connection = idle.pop() ?? open();
    connection.done = done;
    connection.socket.write(`GET ${path} HTTP/1.1\r\nHost: ${host}\r\n\r\n`, 'latin1');
  }),
);
