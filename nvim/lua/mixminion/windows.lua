-- Windows on text that never reaches a swap or undo file.
local M = {}

function M.text()
  return table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), '\n') .. '\n'
end

function M.scratch(text)
  local buffer = vim.api.nvim_create_buf(false, true)
  vim.bo[buffer].undofile = false
  vim.bo[buffer].modeline = false
  vim.bo[buffer].bufhidden = 'hide'
  vim.api.nvim_buf_set_lines(buffer, 0, -1, true, vim.split(text, '\n', true))
  vim.cmd('sbuffer ' .. buffer)
end

-- Shows what the keyring protects, in the window of the view `name` if there is one.
-- Each of `keys` has a key, a label and a function; ? lists them.
function M.view(name, lines, keys)
  local text = table.concat(lines, '\n')
  for _, window in ipairs(vim.api.nvim_tabpage_list_wins(0)) do
    if vim.fn.getbufvar(vim.api.nvim_win_get_buf(window), 'mixminion_name') == name then
      vim.api.nvim_set_current_win(window)
      vim.bo.modifiable = true
      vim.api.nvim_buf_set_lines(0, 0, -1, true, vim.split(text, '\n', true))
      vim.bo.modifiable = false
      return
    end
  end
  M.scratch(text)
  vim.bo.modifiable, vim.bo.bufhidden, vim.b.mixminion_view, vim.b.mixminion_name = false, 'wipe', true, name
  local labels = {}
  for _, key in ipairs(keys) do
    labels[#labels + 1] = key[1] .. ' ' .. key[2]
    vim.keymap.set({ 'n', 'x' }, key[1], function() key[3]() end, { buffer = true, nowait = true })
  end
  vim.keymap.set('n', '?', function() vim.notify(table.concat(labels, '\n') .. '\nq close') end, { buffer = true })
  vim.keymap.set('n', 'q', '<Cmd>bwipeout<CR>', { buffer = true })
end

function M.close_views()
  for _, buffer in ipairs(vim.api.nvim_list_bufs()) do
    if vim.fn.getbufvar(buffer, 'mixminion_view') == true then vim.api.nvim_buf_delete(buffer, { force = true }) end
  end
end

-- Asks for a line, and keeps the answer out of the history that Neovim saves.
function M.ask(prompt, default)
  local answer = vim.fn.input(prompt, default or '')
  if answer ~= '' then vim.fn.histdel('input', -1) end
  return answer
end

local BASE64 = {}
for at, digit in ipairs(vim.split('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/', '', true)) do
  BASE64[digit:byte()] = at - 1
end

-- Neovim has a decoder only from version 0.10.
function M.decode_base64(text)
  return (text:gsub('....', function(four)
    local number, length = 0, -1
    for at = 1, 4 do
      local value = BASE64[four:byte(at)]
      number, length = number * 64 + (value or 0), length + (value and 1 or 0)
    end
    return string.char(math.floor(number / 65536), math.floor(number / 256) % 256, number % 256):sub(1, length)
  end))
end

return M
