import type { SettingsFile } from './settings-file.js';
import { filePath, oneOf } from './values.js';

const LogLevel = { trace: 0, debug: 1, info: 2, warn: 3, error: 4, fatal: 5, never: 6 } as const;

export interface LogSettings {
  level: number;
  file: string;
}

export function readLogSettings(file: SettingsFile, section: string, baseDir: string): LogSettings {
  return {
    level: file.get(section, 'LogLevel', oneOf<number>(LogLevel)) ?? LogLevel.warn,
    file: file.get(section, 'LogFile', (text) => filePath(text, baseDir)) ?? filePath('log', baseDir),
  };
}
