from paradigms._cli import main

main()
