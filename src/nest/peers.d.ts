// What this folder takes from Nest, so that the library builds without it. test-nest runs it on the real thing.
declare module '@nestjs/common' {
  export const Scope: { REQUEST: number }
  export function Controller(path: string): ClassDecorator
  export function Get(): MethodDecorator
  export function Inject(token: unknown): ParameterDecorator
  export function Req(): ParameterDecorator
  export function Res(): ParameterDecorator
  export function UseGuards(...guards: object[]): ClassDecorator
}

declare module '@nestjs/core' {
  export const ModuleRef: abstract new () => object
}
