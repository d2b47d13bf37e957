export function deep<T>(value: T): T;
