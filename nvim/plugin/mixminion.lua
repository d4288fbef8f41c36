vim.cmd([[
  command! MixminionCompose lua require('mixminion').compose()
  command! MixminionSend lua require('mixminion').send()
  command! MixminionDecode lua require('mixminion').decode()
]])
