vim.cmd([[
  command! -bang MixminionCompose lua require('mixminion').compose('<bang>' == '!')
  command! MixminionSend lua require('mixminion').send()
  command! MixminionDecode lua require('mixminion').decode()
  command! -nargs=* MixminionInbox call v:lua.require'mixminion'.inbox(<q-args>)
  command! MixminionAnswer lua require('mixminion').answer()
  command! MixminionLock lua require('mixminion').lock()
]])
