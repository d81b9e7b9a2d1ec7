Minimize
 cost: 100 leased + 150 hired
Subject To
 carry: 10 leased + 10 hired >= 60
General
 leased hired
End
