import type { Caller } from '../runtime/caller.ts'
import type { Clock } from '../runtime/clock.ts'
import { newUuid } from '../runtime/ids.ts'
import type { Random } from '../runtime/random.ts'
import type { CellAddress } from './address.ts'
import type { Call, Command } from './command.ts'

/** A backend. It runs one call at a time in each cell, and throws `Unavailable` when it cannot. */
export interface Cells {
  send(address: CellAddress, call: Call): Promise<unknown>
}

export function callCell<Input, Reply>(
  ctx: { cells: Cells; clock: Clock; random: Random; caller: Caller },
  address: CellAddress,
  command: Command<Input, Reply>,
  input: Input,
): Promise<Reply> {
  const { requestId, ip, userAgent } = ctx.caller
  return ctx.cells.send(address, {
    command: command.name,
    input,
    operationId: newUuid(ctx.random, ctx.clock.now()),
    origin: { requestId, ip, userAgent },
  }) as Promise<Reply>
}
