import { type Caller, originOf } from '../runtime/caller.ts'
import type { Clock } from '../runtime/clock.ts'
import { newUuid } from '../runtime/ids.ts'
import type { Random } from '../runtime/random.ts'
import type { CellAddress } from './address.ts'
import type { Call, Command } from './command.ts'

/** A backend. It runs one call at a time in each cell, and throws `Unavailable` when it cannot. */
export interface Cells {
  send(address: CellAddress, call: Call): Promise<unknown>
  /** Opens a WebSocket that stays open while `call` returns an open `Watch`. Groups are capped in size. */
  watch?(address: CellAddress, call: Call, group: string): Promise<Response>
}

interface Calling {
  clock: Clock
  random: Random
  caller: Caller
}

export function callOf<Input>(ctx: Calling, command: Command<Input, unknown>, input: Input): Call {
  return {
    command: command.name,
    input,
    operationId: newUuid(ctx.random, ctx.clock.now()),
    origin: originOf(ctx.caller),
  }
}

export function callCell<Input, Reply>(
  ctx: Calling & { cells: Cells },
  address: CellAddress,
  command: Command<Input, Reply>,
  input: Input,
): Promise<Reply> {
  return ctx.cells.send(address, callOf(ctx, command, input)) as Promise<Reply>
}
